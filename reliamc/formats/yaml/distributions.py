"""Distributions as a file gives them."""

from reliamc.formats.yaml.base import Spec, one_of, option
from reliamc.formats.yaml.scalars import AboveOne, Number, Positive


class ExponentialSpec(Spec):
    """A constant hazard."""

    noun = "an exponential distribution"
    forms = one_of("rate", "mean")

    rate: Positive | None = option("Events per unit of time.")
    mean: Positive | None = option("The mean: one over the rate.")


class WeibullSpec(Spec):
    """Survives to t with probability exp(-(t / scale) ** shape)."""

    noun = "a Weibull distribution"
    forms = (("shape", "scale"),)

    shape: Positive | None = option("Above 1 for wear, below 1 for early failures.")
    scale: Positive | None = option("The characteristic life, by which 63% have failed.")


class GammaSpec(Spec):
    """Its mean is shape times scale."""

    noun = "a gamma distribution"
    forms = (("shape", "scale"), ("shape", "rate"))

    shape: Positive | None = option("The number of exponential stages; need not be whole.")
    scale: Positive | None = option("The mean of one stage.")
    rate: Positive | None = option("One over the scale.")


class LognormalSpec(Spec):
    """Its logarithm is normal."""

    noun = "a lognormal distribution"
    forms = (("mu", "sigma"), ("mean", "sd"), ("median", "error_factor"))

    mu: Number | None = option("The mean of the natural logarithm.")
    sigma: Positive | None = option("The standard deviation of the natural logarithm.")
    mean: Positive | None = option("The mean of the value itself.")
    sd: Positive | None = option("The standard deviation of the value itself.")
    median: Positive | None = option("The median.")
    error_factor: AboveOne | None = option("The 95th percentile over the median.")


class NormalSpec(Spec):
    """As a life it is truncated at zero."""

    noun = "a normal distribution"
    forms = (("mean", "sd"),)

    mean: Number | None = option("The mean, before any truncation.")
    sd: Positive | None = option("The standard deviation, before any truncation.")


class UniformSpec(Spec):
    """Equally likely anywhere between two bounds."""

    noun = "a uniform distribution"
    forms = (("low", "high"),)

    low: Number | None = option("The lower bound.")
    high: Number | None = option("The upper bound.")


class GumbelSpec(Spec):
    """The distribution of maxima. It cannot be a life."""

    noun = "a Gumbel distribution"
    forms = (("mean", "sd"),)

    mean: Number | None = option("The mean.")
    sd: Positive | None = option("The standard deviation.")


class DistributionSpec(Spec):
    """A map with one key: the name of the distribution."""

    noun = "a distribution"
    forms = one_of("exponential", "weibull", "gamma", "lognormal", "normal", "uniform", "gumbel", "fixed")

    exponential: ExponentialSpec | None = option("By rate, or by mean.")
    weibull: WeibullSpec | None = option("By shape and scale.")
    gamma: GammaSpec | None = option("By shape and scale, or by shape and rate.")
    lognormal: LognormalSpec | None = option("By mu and sigma, by mean and sd, or by median and error_factor.")
    normal: NormalSpec | None = option("By mean and sd.")
    uniform: UniformSpec | None = option("By low and high.")
    gumbel: GumbelSpec | None = option("By mean and sd.")
    fixed: Number | None = option("Always this value.")

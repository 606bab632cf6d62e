"""The search for the lattice's generating vector. `python -m reliamc.montecarlo.cbc` rewrites the shipped file.

Components are chosen one by one, for all the embedded lattices at once, after Cools, Kuo and Nuyens (2006).
The squared worst-case error of n points in the Korobov space with product weights g is

    mean over k < n of the product over j of (1 + g_j kernel(k z_j / n)), minus 1,

so a new component z adds g times the mean of product(k) kernel(k z / n). The best is the z for which that
addition, relative to the least possible one, is smallest at its worst lattice size.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.files import write_atomically
from reliamc.montecarlo.points import INDEX_BITS, VECTOR_FILE

DIMENSION = 256
SMALLEST, LARGEST = 6, 22
WEIGHT_SCALE, WEIGHT_DECAY = 0.3, 1.0  # Best in a trial on mean lives of systems of 8 to 40 components.

# Scores this close are tied and the first wins, so that rounding in the FFT does not decide.
TIE = 1e-3


def kernel(x: Floats) -> Floats:
    """Return the sum over h != 0 of exp(2 pi i h x) / h^2, for x in [0, 1]."""
    return 2 * np.pi**2 * (x * (x - 1) + 1 / 6)


def candidates(m: int) -> Array:
    """Return the powers of 5 modulo 2^m. With their negatives, which are as good, they are all the odd numbers."""
    powers = np.ones(1, dtype=np.int64)
    while powers.size < 2**m // 4:
        powers = np.concatenate([powers, powers * pow(5, powers.size, 2**m) % 2**m])
    return powers


class _Layer:
    """The points k / 2^m with k odd, which doubling the lattice to 2^m points adds. Layer 0 is the origin.

    Fast because with k = 5^a and z = 5^b the kernel depends on a + b alone: the sums for all the candidates
    are one cyclic correlation, which is an FFT.
    """

    def __init__(self, m: int) -> None:
        self._kernel = kernel(candidates(m) / 2**m)
        self._spectrum = np.fft.rfft(self._kernel)
        self._product = np.full(self._kernel.size, 2.0 if m >= 2 else 1.0)  # Each k stands for -k too.

    def sums(self) -> Floats:
        """Return the sum over the layer of product(k) kernel(k z / 2^m), for each z in `candidates(m)`."""
        return np.fft.irfft(np.fft.rfft(self._product).conj() * self._spectrum, self._kernel.size)

    def include(self, candidate: int, weight: float) -> None:
        self._product *= 1 + weight * np.roll(self._kernel, -candidate)


def search(weights: Sequence[float], smallest: int, largest: int) -> Iterator[int]:
    """Yield one component for each weight, good for 2^smallest to 2^largest points."""
    layers = [_Layer(m) for m in range(largest + 1)]
    components = candidates(largest)
    for rank, weight in enumerate(weights):
        choice = _best_candidate(layers, smallest) if rank else 0
        for layer in layers:
            layer.include(choice, weight)
        yield int(components[choice])


def _best_candidate(layers: Sequence[_Layer], smallest: int) -> int:
    added, score = np.zeros(1), np.zeros(1)
    for m, layer in enumerate(layers):
        sums = layer.sums()
        repeats = sums.size // added.size  # Candidates that agree modulo 2^(m-1) share the smaller lattices.
        added, score = np.tile(added, repeats) + sums, np.tile(score, repeats)
        if m >= smallest:
            score = np.maximum(score, added / added.min())
    return int(np.argmax(score <= score.min() * (1 + TIE)))


def shipped_weights(dimension: int) -> list[float]:
    return [WEIGHT_SCALE / j**WEIGHT_DECAY for j in range(1, dimension + 1)]


def extend(vector: Sequence[int], largest: int) -> list[int]:
    """Add fixed pseudo-random digits above the searched ones, so that further points still spread out."""
    noise = np.random.SeedSequence(0).generate_state(len(vector)).tolist()
    return [z | digits >> largest << largest for z, digits in zip(vector, noise, strict=True)]


def main() -> None:
    vector = extend(list(search(shipped_weights(DIMENSION), SMALLEST, LARGEST)), LARGEST)
    header = [
        "# Generating vector of the lattice. Written by: python -m reliamc.montecarlo.cbc",
        f"# Searched for 2^{SMALLEST} to 2^{LARGEST} points with weights {WEIGHT_SCALE} / j^{WEIGHT_DECAY};"
        f" extends to 2^{INDEX_BITS}.",
    ]
    write_atomically(VECTOR_FILE, "\n".join([*header, *map(str, vector), ""]))


if __name__ == "__main__":
    main()

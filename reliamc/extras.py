"""Features that need packages beyond the core."""

from importlib.util import find_spec

from reliamc.errors import OptionError

_PACKAGES = {
    "cluster": {"distributed": "dask[distributed]"},
    "report": {"matplotlib": "matplotlib", "jinja2": "jinja2"},
}


def require_extra(extra: str, flag: str) -> None:
    if missing := [f"'{package}'" for module, package in _PACKAGES[extra].items() if find_spec(module) is None]:
        raise OptionError(
            f"{flag} needs the extra '{extra}': run pip install 'reliamc[{extra}]' where reliamc is installed "
            f"(which is pip install {' '.join(missing)})"
        )

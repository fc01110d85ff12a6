"""The installed version, looked up only when asked for."""


def package_version() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("numerical-continuation")
    except PackageNotFoundError:
        return "unknown"  # run from a source tree that is not installed

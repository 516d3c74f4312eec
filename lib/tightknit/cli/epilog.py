"""The example with which a command's `--help` ends."""


def example_epilog(*commands: str, on_example_data: bool = True) -> str:
    """Each of `commands` is what follows `tightknit` on a line."""
    title = "Example, on the files that `tightknit example` writes:" if on_example_data else "Example:"
    return "\n".join(
        ["\b", title, *(f"  tightknit {command}" for command in commands)]
    )  # \b keeps click from wrapping.

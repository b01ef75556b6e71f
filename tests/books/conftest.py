from run_cli import cli

__all__ = ["cli"]

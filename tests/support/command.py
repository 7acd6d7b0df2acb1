"""Runs the `actors` command in its own process, as a user does."""

import json
import os
import subprocess
import sys


def actors(*arguments, env=None, cwd=None):
    command = [sys.executable, "-m", "actors", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}), cwd=cwd, check=False)


def json_lines(*arguments, **options):
    result = actors(*arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def refusal(*arguments, **options):
    """The message for bad input, which must come with exit code 2 and no traceback."""
    result = actors(*arguments, **options)
    assert result.returncode == 2, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result.stderr

"""The code blocks of the docs."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parent.parent


def blocks(page):
    """Language, file name or "", and text."""
    return re.findall(
        r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text(encoding="utf-8"), re.M | re.S
    )


def commands(text):
    """The words after `maintopt`, for each line that starts with it."""
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("maintopt ")]

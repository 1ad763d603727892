"""Settings as preset files."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import presets
from ..errors import PoiseError
from .settings import Push, Settings

PRESET_FORMAT = 1


def preset_text(settings: Settings) -> str:
    """A preset file that holds whichever settings differ from the defaults."""

    def text(value: Any) -> str:
        if isinstance(value, Push):
            value = (value.time_s, *value.force_n, value.duration_s)
        if isinstance(value, Mapping):
            return f"{{ {', '.join(f'{text(k)} = {text(v)}' for k, v in value.items())} }}"
        if isinstance(value, tuple):
            return f"[{', '.join(map(text, value))}]"
        value = round(value, 6) if isinstance(value, float) else value
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")

    usual = vars(Settings())
    changed = {key: value for key, value in vars(settings).items() if value != usual[key]}
    return "".join(f"{k} = {text(v)}\n" for k, v in {"format": PRESET_FORMAT, **changed}.items())


def read_preset(name: str) -> dict[str, Any]:
    """The settings in a built-in preset, or in a TOML file of `key = value` lines."""
    built_in = presets.load("settings")
    if name in built_in:
        return dict(built_in[name])
    try:
        values = tomllib.loads(Path(name).read_text(encoding="utf-8-sig"))
    except OSError:
        raise PoiseError(
            f"There is no preset '{name}'. Name a TOML file or one of: {', '.join(built_in)}."
        ) from None
    except ValueError as error:
        raise PoiseError(
            f"The preset '{name}' is not TOML in UTF-8 ({error}). Write lines like mass = 60."
        ) from None
    if values.pop("format", PRESET_FORMAT) != PRESET_FORMAT:
        raise PoiseError(f"The preset '{name}' is in a newer format. Update Poise to read it.")
    return values

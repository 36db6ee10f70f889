"""Any file of segments or timestamps. Its format is told from its content, not its name."""

import re
from pathlib import Path

from workflow.errors import InputError
from workflow.inputs.text.columns import text_table
from workflow.inputs.text.files import decode, read_bytes
from workflow.inputs.text.rows import Table
from workflow.inputs.times.json_rows import NotJsonError, json_table
from workflow.inputs.times.layouts import Times, interpret
from workflow.inputs.times.printed_rows import is_printed, printed_table
from workflow.inputs.weave.setups import MAGIC, WeaveSetup, parse_weave_setup

MAX_BYTES = 32 * 2**20

_NOT_CONTENT = re.compile(r"^(?:```|//).*", re.MULTILINE)  # from pasted text, and from editors
_COMMENTS = re.compile(r"(?:\s|[#%].*)*+")
_JSON = re.compile(r'\{|\[\s*(?:\{|(?:\[\s*)?"|\d[\d.eE+]*\s*,\s*[\d.eE+]+\s*,|\])')
_VETO = re.compile("veto", re.IGNORECASE)
_WITHOUT_VETOES = re.compile(
    r"science|ready|observ|minus|after|without|pass|(?:no[nt]?|un)[-_ ]?veto", re.IGNORECASE
)


def read_time_file(path: Path, detector: str | None = None) -> tuple[Times, str] | WeaveSetup:
    """Return a file's times and the name of their flag, or the Weave setup that it is.

    The detector chooses among the flags of a file that has several.
    """
    data = read_bytes(path, MAX_BYTES + 1)
    is_fits = data.startswith(MAGIC) and len(data) <= MAX_BYTES
    text = "" if is_fits else decode(path, data, MAX_BYTES)
    try:
        if is_fits:
            return parse_weave_setup(data)
        table = _table(text, detector)
        if _VETO.search(table.flag) and not _WITHOUT_VETOES.search(table.flag):
            raise ValueError(
                f"its flag is {table.flag[:60]!r}, so it lists vetoed times, not observed ones"
            )
        return interpret(table), table.flag
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _table(text: str, detector: str | None) -> Table:
    text = _NOT_CONTENT.sub("", text)
    skipped = _COMMENTS.match(text)
    body = text[skipped.end() if skipped else 0 :]
    if re.match(r"<(?:[?!]|LIGO_LW|html)", body, re.IGNORECASE):
        from workflow.inputs.times.xml_rows import xml_table

        return xml_table(body, detector)
    if _JSON.match(body):
        return json_table(body, detector)
    if body.startswith("["):
        try:
            return json_table(body, detector)
        except NotJsonError:  # Python's lists are freer than JSON's
            if not re.match(r"\[\s*[\[(]", body) and not is_printed(text):
                return text_table(text)
            return printed_table(text)
    return printed_table(text) if is_printed(text) else text_table(text)

"""The troubleshooting page is searched by message, so the code must still say what the page quotes."""

import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE_FOLDERS = ("grasp_*", "graspline", "sim_bridge")


@cache
def texts_in_the_code():
    """Every string, with a brace for each value of a formatted one."""
    texts = []
    for folder in SOURCE_FOLDERS:
        for path in ROOT.glob(f"{folder}/**/*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.JoinedStr):
                    parts = [part.value if isinstance(part, ast.Constant) else "{}" for part in node.values]
                    texts.append("".join(parts))
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    texts.append(node.value)
    return "\n".join(texts)


def is_said(quotation):
    pattern = ".*".join(re.escape(words) for words in quotation.split("...") if words)
    return re.search(pattern, texts_in_the_code()) is not None


def test_the_code_has_every_quoted_message():
    page = (ROOT / "docs" / "troubleshooting.md").read_text()
    quotations = re.findall(r"^\| `(.+?)` \|", page, re.MULTILINE)
    assert "Nobody publishes ..." in quotations
    assert [quotation for quotation in quotations if not is_said(quotation)] == []


def test_a_reworded_message_is_noticed():
    assert is_said("No transform from '...' to '...'")
    assert not is_said("No transform between '...' and '...'")

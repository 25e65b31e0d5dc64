"""docs/warnings.md lists every warning code in the source with its origin, and no other."""

import ast
import re

from judges import ROOT

# They only pass on codes that were made elsewhere.
PASSING_ON = {"coded_warning.py", "curve.py", "lasting_warnings.py", "migration.py", "misfits.py"}
HELPERS = {"_misfit": "analysis", "lasting_warning": "analysis"}
ROW = re.compile(r"^\| (`\w+`(?:, `\w+`)*) \| (instrument|plan|analysis) \|", re.MULTILINE)


def codes_in(source, file=""):
    """(code, origin) of each warning. A code that cannot be read here is an error."""
    tree = ast.parse(source)
    constants = {
        ast.unparse(node.targets[0]): node.value
        for node in tree.body
        if isinstance(node, ast.Assign)
    }
    for node in ast.walk(tree):
        if file == "setup_checks.py" and isinstance(node, ast.Yield):
            yield node.value.elts[0].value, "analysis"
        name = ast.unparse(node.func).split(".")[-1] if isinstance(node, ast.Call) else None
        if name not in ("CodedWarning", "with_codes", *HELPERS):
            continue
        arguments = node.args[name == "with_codes" :] + [k.value for k in node.keywords]
        code = constants.get(ast.unparse(arguments[0]), arguments[0])
        if isinstance(code, ast.Constant):
            yield code.value, HELPERS.get(name) or ast.unparse(arguments[1]).split(".")[-1].lower()
        else:
            assert file in {*PASSING_ON, "setup_checks.py"}, f"{file}:{node.lineno}: spell the code"


def test_the_manual_lists_every_code_with_its_origin():
    paths = [path for folder in ("lamalab", "drivers") for path in (ROOT / folder).rglob("*.py")]
    made = {pair for path in paths for pair in codes_in(path.read_bytes(), path.name)}
    rows = ROW.findall((ROOT / "docs" / "warnings.md").read_text(encoding="utf-8"))
    listed = {(code, origin) for codes, origin in rows for code in re.findall(r"\w+", codes)}
    assert not made - listed, "add these to docs/warnings.md"
    assert not listed - made, "the source no longer has these"

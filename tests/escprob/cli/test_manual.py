import doctest
import re
from pathlib import Path

PAGE = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text(encoding="utf-8")


def test_the_manuals_commands_print_what_it_shows(run):
    for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(code, {})
    blocks = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL))
    examples = re.findall(r"^\$ escprob (.*)\n((?:[^$].*\n)*)", blocks, re.MULTILINE)
    assert len(examples) == blocks.count("$ ") > 10
    for line, shown in examples:
        status, out, err = run(line)
        printed = err if status == 2 else out
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), (line, printed)

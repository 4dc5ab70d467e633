import re
from pathlib import Path


def test_the_worked_example_passes_its_own_test():
    page = (Path(__file__).parents[1] / "CONTRIBUTING.md").read_text("utf-8")
    names = {"__name__": __name__}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    names["test_only_a_long_interval_is_a_pause"]()

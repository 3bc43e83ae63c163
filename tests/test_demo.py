import re
import subprocess
import sys


def test_demo():
    # scikit-learn 1.6 passes its optimiser an option that SciPy 1.18 no longer knows.
    filters = ["-Werror::UserWarning", "-Wignore:Unknown solver options"]
    command = [sys.executable, *filters, "-m", "hogsvd_learn"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for line in (
        "rank 61",
        "class 2: 1",
        "class 4: 3",
        "Common directions: 0",
        "Chosen pi",
    ):
        assert line in text
    scores = re.findall(r"(?:HOGSVD|PCA) +(0\.\d+)", text)
    assert len(scores) == 2
    assert min(map(float, scores)) > 0.9

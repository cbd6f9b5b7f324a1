import re
import subprocess
import sys

PROGRAM = """
import numba
from talkover.realtime.jack.memory import lock_memory
numba.njit(lambda: 1)()
lock_memory()
print(open("/proc/self/smaps").read())
print(numba.njit(lambda x: 2 * x)(21))
"""


def test_the_compiler_is_not_held_in_memory_and_still_works():
    said = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True).stdout
    resident_kb = int(re.search(r"r-xp.*libllvmlite\.so\n(?:.*\n)*?Rss: +(\d+)", said)[1])
    assert resident_kb < 5000
    assert said.split()[-1] == "42"

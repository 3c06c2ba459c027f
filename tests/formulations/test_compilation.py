import importlib
import sys
import tempfile

import pytest

from maintopt.formulations.common.runs import compilation

SOURCE = """
from maintopt.formulations.common.runs.compilation import Kernels
kernels = Kernels()
@kernels.kernel("int64(int64)")
def double(n):
    return 2 * n
"""


@pytest.mark.parametrize(("suffix", "damage"), [("nbi", b""), ("nbi", b"junk"), ("nbc", b"")])
def test_a_damaged_cache_costs_one_compilation_and_is_then_mended(
    tmp_path, monkeypatch, caplog, suffix, damage
):
    (tmp_path / "loops.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)

    def has_to_compile():
        caplog.clear()
        loops = importlib.import_module("loops")
        try:
            assert loops.kernels.run(loops.double, 1e9, 21) == 42
        finally:
            del sys.modules["loops"]
        return "Compiling" in caplog.text

    assert [has_to_compile(), has_to_compile()] == [True, False]
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage)
    assert [has_to_compile(), has_to_compile()] == [True, False]


def test_on_windows_no_cache_is_sought_where_that_would_hang(tmp_path, monkeypatch):
    (tmp_path / "shut_out.py").write_text(SOURCE)
    (tmp_path / "__pycache__").touch()  # so that not even root can write in it
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compilation, "_IS_WINDOWS", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("this would hang"))
    loops = importlib.import_module("shut_out")
    assert loops.kernels.run(loops.double, 1e9, 21) == 42

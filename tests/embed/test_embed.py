"""Models linked into programs in C, C++ and Python."""
import ctypes
import json
from pathlib import Path

from support import BUILD, PPC, ROOT, Case

HERE = Path(__file__).resolve().parent
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror", "-I."]


class _Applications(Case):
    def build_and_run(self, flags: list[str], rounds: int) -> None:
        for name in ("coin", "level"):
            self.call(PPC, "-c", HERE / f"{name}.ppl")
        flags = [*STRICT, *flags, *self.call(PPC, "--cflags", "--libs").stdout.split()]
        self.call("gcc", "-std=c99", HERE / "from_c.c", "coin.o", "level.o", *flags, "-o", "c")
        self.call("g++", "-std=c++20", HERE / "from_cpp.cpp", "level.o", *flags, "-o", "cpp")
        for command in (["./c"], ["./cpp", str(rounds)]):
            # The sanitizers of GCC 12 cannot start under the widest address randomisation.
            outcome = self.call("setarch", "-R", *command) if "-g" in flags else self.call(*command)
            self.assertEqual(outcome.stdout + outcome.stderr, "")


class Plain(_Applications):
    def test_c_and_cpp(self) -> None:
        self.build_and_run([], rounds=10000)

    def test_only_our_names_are_visible(self) -> None:
        self.call(PPC, "-c", HERE / "coin.ppl")
        self.call(PPC, "--emit", "shared", HERE / "coin.ppl")
        for path in (BUILD / "lib/libppc.a", "coin.o", "libcoin.so"):
            names = self.call("nm", "--extern-only", "--defined-only", "--format=just-symbols", path).stdout
            foreign = {name for name in names.split() if not name.startswith("ppc_")}
            self.assertLessEqual(foreign, {"embed.o:", "_end", "_edata", "__bss_start", "_init", "_fini"})

    def test_two_shared_libraries(self) -> None:
        for name in ("coin", "level"):
            self.call(PPC, "--emit", "shared", HERE / f"{name}.ppl", "-o", f"{name}.so")
        self.call("gcc", *STRICT, HERE / "from_c.c", "./coin.so", "./level.so", "-lm",
                  self.call(PPC, "--cflags").stdout.strip(), "-o", "c")
        self.call("./c")

    def test_a_warm_gradient_allocates_nothing(self) -> None:
        self.call(PPC, "-c", ROOT / "tests/bench/nuts/radon.ppl")
        self.call("gcc", *STRICT, HERE / "allocations.c", "radon.o",
                  *self.call(PPC, "--cflags", "--libs").stdout.split(), "-o", "count")
        data = {"J": 300, "county_idx": [*range(1, 301)], "floor_measure": [1] * 300, "log_radon": [2] * 300}
        self.assertEqual(self.call("./count", json.dumps(data)).stdout, "0\n")

    def test_python(self) -> None:
        self.call(PPC, "--emit", "shared", HERE / "level.ppl")
        library = ctypes.CDLL(str(self.folder / "liblevel.so"))
        model = ctypes.c_char.in_dll(library, "ppc_model_level")
        session, text = ctypes.c_void_p(), ctypes.c_char_p()
        self.assertEqual(library.ppc_session_create(ctypes.byref(model), ctypes.byref(session)), 0)
        self.addCleanup(library.ppc_session_destroy, session)
        data = b'{"y": [2], "k": 1}'
        self.assertEqual(library.ppc_session_read_data(session, data, ctypes.c_size_t(len(data))), 0)
        self.assertEqual(library.ppc_session_run(session), 0)
        self.assertEqual(library.ppc_session_summary(session, ctypes.byref(text)), 0)
        command_line = self.summary(PPC, "run", HERE / "level.ppl", "--cpu", "", "--data", "-", input=data.decode())
        self.assertEqual(json.loads(text.value or b"")["variables"], command_line["variables"])

    def test_auto_voids_the_draws_of_a_method_that_failed(self) -> None:
        self.call(PPC, "--emit", "shared", ROOT / "tests/programs/auto/all_heads.ppl", "-o", "coins.so")
        library = ctypes.CDLL(str(self.folder / "coins.so"))
        model = ctypes.c_char.in_dll(library, "ppc_model_coins")
        session, draw, text = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_char_p()
        self.assertEqual(library.ppc_session_create(ctypes.byref(model), ctypes.byref(session)), 0)
        self.addCleanup(library.ppc_session_destroy, session)
        self.assertEqual(library.ppc_session_start(session), 0)
        done, reset = 1, 2
        statuses = list(iter(lambda: int(library.ppc_session_next(session, ctypes.byref(draw))), done))
        self.assertEqual(library.ppc_session_summary(session, ctypes.byref(text)), 0)
        summary = json.loads(text.value or b"")
        self.assertRegex(summary["method_reason"], "^rmh failed its diagnostics")
        self.assertEqual(statuses, [0] * 4000 + [reset] + [0] * summary["samples"])


class Sanitized(_Applications):
    def check_under(self, preset: str, sanitizers: str) -> None:
        folder = BUILD / f"sanitized-{preset}"
        self.call("cmake", "--preset", preset, "-B", folder, "-DPPC_BUILD_TESTS=OFF", "-DCMAKE_BUILD_TYPE=None",
                  "-DPPC_WARNINGS_AS_ERRORS=OFF", cwd=ROOT)
        self.call("cmake", "--build", folder, "--target", "ppc_runtime", "--parallel", 2, timeout=3000)
        self.build_and_run([f"-fsanitize={sanitizers}", "-g", f"-L{folder}/lib"], rounds=50)

    def test_address_and_leak(self) -> None:
        self.check_under("address", "address,undefined")

    def test_thread(self) -> None:
        self.check_under("thread", "thread")

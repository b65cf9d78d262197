"""The ppc command: outputs, the cache, linking, and binaries that travel."""
import json
import os
import re
import resource
import shutil
import subprocess
import unittest

from support import PPC, ROOT, SCHOOLS, SCHOOLS_DATA, Case

CONSTANT = 'import "part.ppl"\nmodel m() { answer }\n'
EXTERN = "\nextern fn triple(x: real) -> real\nmodel m() { triple(2) }\n"


class Outputs(Case):
    def test_failures_leave_nothing_and_keep_the_old_output(self) -> None:
        self.write("bad.ppl", "model m() { x ~ Normal(0, nothing) }")
        self.write("old", "earlier")
        self.call(PPC, "bad.ppl", "-o", "old", status=1, says=r"bad\.ppl:1:27: error")
        self.call(PPC, SCHOOLS, "-lnot_a_library", "-o", "old", status=1, says="not_a_library")
        self.call(PPC, SCHOOLS, "-o", "absent/model", status=1, says="cannot write")
        self.assertEqual(self.files(), ["bad.ppl", "old"])
        self.assertEqual((self.folder / "old").read_text(), "earlier")

    def test_inputs_are_never_overwritten(self) -> None:
        self.write("m.ppl", CONSTANT)
        self.write("part.ppl", "let answer = 1")
        (self.folder / "link").symlink_to("part.ppl")
        for output in ("m.ppl", "./part.ppl", "link"):
            self.call(PPC, "m.ppl", "-o", output, status=1, says="overwrite the input")

    def test_bad_usage(self) -> None:
        for words in ([], ["--emit", "nothing", SCHOOLS], ["--nonsense", SCHOOLS], ["density", SCHOOLS]):
            self.call(PPC, *words, status=2, says="--help")  # type: ignore[misc]

    def test_awkward_paths_reach_no_shell(self) -> None:
        name = "it's a \"$(touch x)\"; `y`"
        source = self.write(f"{name}/{name}.ppl", "model m() { 7 }")
        for backend in ("llvm", "cpp"):
            self.call(PPC, source, "--backend", backend, "-o", source.with_suffix(""))
            self.assertEqual(self.summary(source.with_suffix(""))["variables"]["value"]["mean"], 7)
        self.assertEqual(self.files(), [name])

    def test_check_as_json(self) -> None:
        self.write("bad.ppl", "model m() {\n  Normall(0, 1)\n}")
        report = json.loads(self.call(PPC, "check", "--json", "bad.ppl", status=1).stdout)
        first = report["diagnostics"][0]
        self.assertEqual((report["ok"], first["severity"], first["line"], first["column"]),
                         (False, "error", 2, 3))

    def test_a_slip_is_a_warning_that_fails_no_build(self) -> None:
        self.write("slip.ppl", "model m(y: [real]) { x ~ Normal(0, 1) }")
        self.call(PPC, "slip.ppl", "-Werror", says="warning: the parameter `y` is never used")
        report = json.loads(self.call(PPC, "check", "--json", "-Werror", "slip.ppl").stdout)
        self.assertEqual((report["ok"], report["diagnostics"][0]["severity"]), (True, "warning"))

    def test_both_cpp_compilers_accept_hostile_strings(self) -> None:
        text = '*/ ??/ \\\\ \\" )json\\" </script>'
        self.write("m.ppl", f'model m() {{ sample("{text}", Choice(["{text}"], [1.0])) }}')
        for compiler in ("g++", "clang++-19"):
            self.call(PPC, "m.ppl", "--backend", "cpp", env=self.environment | {"CXX": compiler})
            self.assertEqual(self.summary("./m")["variables"]["value"]["frequencies"],
                             {json.loads(f'"{text}"'): 1})

    def test_extern_objects_and_missing_symbols(self) -> None:
        self.write("m.ppl", EXTERN)
        self.call(PPC, "m.ppl", status=1, says=r"m\.ppl:\d:\d+: error: .*triple")
        self.write("triple.c", "double triple(double x) { return 3 * x; }")
        self.call("gcc", "-c", "triple.c")
        self.assertEqual(self.summary(PPC, "run", "m.ppl", "triple.o")["variables"]["value"]["mean"], 6)

    def test_likelihood_loops_hold_vector_instructions(self) -> None:
        for name in ("kidiq", "wells", "mixture"):
            code = self.call(PPC, ROOT / f"tests/bench/nuts/{name}.ppl", "--emit", "llvm", "--cpu", "x86-64-v3")
            gradient = "".join(re.findall(r"^define [^\n]*\.(?:gradient|chunk).*?^}", code.stdout, re.M | re.S))
            self.assertIn("phi <4 x double>", re.sub(r"phi [a-z ]+", "phi ", gradient), name)

    def test_a_program_that_is_compiled_in_several_batches(self) -> None:
        """Each of the 7 data is seen 300 times, at a scale of its own line, so the posterior is normal."""
        scales = [1 + line / 1000 for line in range(2100)]
        ys = [0.5, -1.0, 2.0, 3.5, 0.0, 1.0, 4.0]
        lines = "".join(f"  observe(Normal(mu, {scale}), y[{k % 7 + 1}])\n" for k, scale in enumerate(scales))
        self.write("m.ppl", f"model m(y: [real]) {{\n  mu ~ Normal(0, 1)\n{lines}}}")
        self.write("y.json", json.dumps({"y": ys}))
        precision = 1 + sum(scale**-2 for scale in scales)
        mean = sum(ys[k % 7] * scale**-2 for k, scale in enumerate(scales)) / precision
        summary = self.summary(PPC, "run", "m.ppl", "--data", "y.json", "--method", "nuts", "--seed", "1")
        mu = summary["variables"]["mu"]
        self.assertAlmostEqual(mu["mean"], mean, delta=0.15 * precision**-0.5)
        self.assertAlmostEqual(mu["sd"] * precision**0.5, 1, delta=0.1)

    def test_emitted_code_becomes_a_running_binary(self) -> None:
        self.write("coin.ppl", "model coin(ys: [bool]) {\n  p ~ Beta(1, 1)  // \\\n  ys ~ Bernoulli(p)\n}")
        self.write("flips.json", '{"ys": [true, true, true, false]}')
        flags = self.call(PPC, "--cflags", "--libs", "--main").stdout.split()
        builds = {"coin.cpp": ("cpp", "c++", "-std=c++20"), "clang.cpp": ("cpp", "clang++-19", "-std=c++20"),
                  "coin.ll": ("llvm", "clang-19")}
        for source, (form, *compiler) in builds.items():
            with self.subTest(source=source):
                self.call(PPC, "coin.ppl", "--emit", form, "--main", "-o", source)
                self.call(*compiler, "-O2", "-fno-strict-aliasing", source, *flags, "-o", "coin")
                p = self.summary(self.folder / "coin", "--data", "flips.json", "--seed", "1")["variables"]["p"]
                self.assertAlmostEqual(p["mean"], 4 / 6, delta=0.02)

    def test_emitted_cpp_has_expressions_fields_and_source_lines(self) -> None:
        code = self.call(PPC, ROOT / "examples/eight_schools.ppl", "--emit", "cpp").stdout
        self.assertRegex(code, r"// eight_schools.ppl:\d+: let theta = mu \+ tau \* z\n")
        self.assertRegex(code, r"elements\(theta\)\[\w+\].real = mu \+ tau \* elements\(z\)\[\w+\].real;")
        self.assertIn("context->log_weight += ", code)
        self.assertIn("choice->log_density = mu_log_density;", code)
        self.assertIn("z_element = c::random_normal(context);", code)
        self.assertNotRegex(code, r"[ (]1(\.0)? \* ")

    def test_names_that_mean_something_in_cpp(self) -> None:
        names = ["new", "double", "elements", "exp", "NULL", "INT64_MAX", "unix", "context", "t1", "c", "μ", "int64_t"]
        draws = "\n".join(f"{name} ~ Normal({k}, 1e-3)" for k, name in enumerate(names))
        self.write("names.ppl", f"model m() {{\n{draws}\nreturn {' + '.join(names)}\n}}")
        self.call(PPC, "names.ppl", "--backend", "cpp", "-o", "names")
        total = self.summary(self.folder / "names", "--seed", "1")["variables"]["value"]["mean"]
        self.assertAlmostEqual(total, sum(range(len(names))), delta=0.01)

    def test_print_after_shows_the_ir_on_standard_error(self) -> None:
        self.write("m.ppl", "model m(y: real) {\n  mu ~ Normal(0, 5)\n  y ~ Cauchy(mu, 1)\n}")
        early = self.call(PPC, "-c", "m.ppl", "--print-after", "classify")
        self.assertEqual(early.stdout, "")
        self.assertEqual(re.findall(r"^// .*", early.stderr, re.M), ["// m after classify"])
        self.assertRegex(early.stderr, r'// line 2\n +%mu.\d: real = sample<Normal, site 0 "mu"> -inf, inf, 0.0, 5.0')
        self.assertIn("observe<Cauchy,", early.stderr)
        everything = self.call(PPC, "-c", "m.ppl", "--print-after", "all").stderr
        self.assertLess(everything.index("// m after front-end"), everything.index("// gradient after differentiate"))
        self.call(PPC, "-c", "m.ppl", "--print-after", "nothing", status=2, says="sum-out")

    def test_the_man_page_and_completion_know_every_option(self) -> None:
        options = set(re.findall(r"^  (?:-h,)?(--[a-z-]+)", self.call(PPC, "--help").stdout, re.M))
        self.assertIn("--emit", options)
        for name in ("docs/ppc.1", "cmake/package/ppc.bash", "docs/commands.md"):
            text = (ROOT / name).read_text().replace("\\-", "-")
            self.assertEqual([option for option in options if option not in text], [], name)


class Limits(Case):
    def refuse(self, source: str, says: str) -> None:
        def cap() -> None:
            resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
            resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

        self.call(PPC, self.write("m.ppl", source), status=1, says=says, preexec_fn=cap)

    def test_a_huge_source(self) -> None:
        self.refuse("// padding\n" * 1600000, "16 MB")
        self.refuse('import "/dev/zero"', "16 MB")

    def test_deep_nesting(self) -> None:
        for opening in ("(", "[", "-", "!", "f(", "{a: ", "if true { ", "fn() { ", "2 ^ "):
            with self.subTest(opening):
                self.refuse("model m() { " + opening * 100000, r"m\.ppl:1:\d+: error: .*nest")
        self.refuse("model m(x: " + "[" * 100000, "nest")

    def test_runaway_instantiation(self) -> None:
        for argument, message in (("[x]", "ppl:1:.*error"), ("{a: x}", "ppl:1:.*error"),
                                  ("(x, x)", "more than 100,000 parts")):
            with self.subTest(argument):
                self.refuse(f"fn f(x, n) -> int {{ if n > 0 {{ f({argument}, n - 1) }} else {{ 0 }} }}\n"
                            "model m(n: int) { f(1, n) }", message)

    def test_long_programs_are_checked_in_linear_time(self) -> None:
        """Each ends in an error, so that only the front end runs. In quadratic time, each would take minutes."""
        lines = range(1, 20001)
        for body in (
            "let a = [" + ", ".join(f"{k}.5, -{k}" for k in lines) + "]",
            "".join(f"let x{k} = t * y[{k}]; y[{k}] ~ Normal(x{k}, 1)\n" for k in lines),
            "".join(f"var a{k} = 0\n" for k in lines)
            + "".join(f"if y[1] > t {{ return 0 }}; a{k} = 1\n" for k in lines),
            "var z = [t]\n" + "".join(f"z[{k}] = 0; z[{k}] ~ Normal(0, 1)\n" for k in lines),
            "let p = cdf(Normal(0, 1), y)\n" + "".join(f"t = 0.5 * t + 1; let a{k} = y * t\n" for k in lines),
        ):
            with self.subTest(body[:40]):
                self.refuse(f"model m(y: [real]) {{\nvar t = sample(Normal(0, 1))\n{body}\n0 }}\nlet stop = 1 + true",
                            "needs numbers")

    def test_an_import_cycle(self) -> None:
        self.write("part.ppl", 'import "m.ppl"')
        self.refuse(CONSTANT, "import cycle")


class Cache(Case):
    def answer(self) -> float:
        return float(self.summary(PPC, "run", "m.ppl")["variables"]["value"]["mean"])

    def test_it_follows_imports_and_is_used(self) -> None:
        self.write("m.ppl", CONSTANT)
        for answer in (1, 2):
            self.write("part.ppl", f"let answer = {answer}")
            self.assertEqual(self.answer(), answer)
        self.environment["PPC_LINKER"] = "/bin/false"
        self.assertEqual(self.answer(), 2)
        self.call(PPC, "run", "m.ppl", "-O0", status=1, says="linking failed")

    def test_runs_at_once(self) -> None:
        self.write("m.ppl", "model m() { 7 }")
        runs = [subprocess.Popen([PPC, "run", "m.ppl", "--json", "--seed", "1", "--quiet"], cwd=self.folder,
                                 env=self.environment, stdout=subprocess.PIPE) for _ in range(6)]
        for run in runs:
            self.assertEqual(json.loads(run.communicate()[0])["variables"]["value"]["mean"], 7)


class Linking(Case):
    EXTERN = "extern fn twice(x: real) -> real\nmodel m() { twice(2.0) }"

    def test_no_other_program_runs(self) -> None:
        for name in ("ld", "ld.gold", "ld.lld", "ld.lld-19", "g++", "gcc", "cc", "as"):
            self.write(f"tools/{name}", "#!/bin/sh\nexit 1\n").chmod(0o755)
        self.environment["PATH"] = str(self.folder / "tools")
        self.write("m.ppl", "model m() { 7 }")
        for options in ("--emit shared", "-c --main", "--static", ""):
            self.call(PPC, "m.ppl", *options.split())
        self.assertEqual(self.summary("./m")["variables"]["value"]["mean"], 7)

    def test_another_linker(self) -> None:
        self.environment["PPC_LINKER"] = "ld.bfd"
        self.write("m.ppl", "model m() { 7 }")
        self.assertEqual(self.summary(PPC, "run", "m.ppl")["variables"]["value"]["mean"], 7)
        self.environment["PPC_LINKER"] = "no-such-linker"
        self.call(PPC, "m.ppl", status=1, says="no-such-linker")

    def test_bad_inputs_are_reported(self) -> None:
        self.write("m.ppl", self.EXTERN)
        self.write("broken.o", "\x7fELF\x02\x01\x01 is cut short")
        self.call(PPC, "m.ppl", "broken.o", status=1, says="linking failed:\n.*broken.o")
        self.call(PPC, "m.ppl", "-labsent", status=1, says="linking failed:\n.*-labsent")
        self.call(PPC, "m.ppl", status=1, says="no C function named `twice`")

    def test_a_run_keeps_the_signals_that_were_ignored(self) -> None:
        self.write("m.ppl", "extern fn raise(signal: int) -> int\nmodel m() { sample(Bernoulli(0.5)) || raise(1) > 9 }")
        self.assertFalse(self.summary("nohup", PPC, "run", "m.ppl")["partial"])


class Travel(Case):
    def test_only_system_libraries(self) -> None:
        needed = re.findall(r"NEEDED.*\[(.*?)\.so", self.call("readelf", "-d", self.model(SCHOOLS)).stdout)
        self.assertIn("libc", needed)
        self.assertLessEqual(set(needed),
                             {"libc", "libm", "libmvec", "libstdc++", "libgcc_s", "ld-linux-x86-64"})

    @unittest.skipUnless(os.geteuid() == 0, "chroot needs root")
    def test_a_static_binary_runs_in_an_empty_root(self) -> None:
        shutil.copy(self.model(SCHOOLS, "--static"), self.folder / "model")
        shutil.copy(SCHOOLS_DATA, self.folder / "data.csv")
        inside = self.summary("chroot", self.folder, "/model", "--data", "data.csv", "--output", "draws.csv")
        self.assertEqual(inside, self.summary(*self.schools()))
        self.call("chroot", self.folder, "/model", status=1, says="missing data")

    def test_the_bytes_do_not_depend_on_the_folder(self) -> None:
        for backend in ("llvm", "cpp"):
            binaries = set()
            for name in ("a", "some/other"):
                source = self.write(f"{name}/m.ppl", CONSTANT)
                self.write(f"{name}/part.ppl", "let answer = [1, 2][1]")
                for given, folder in ((source, self.folder), ("m.ppl", source.parent)):
                    self.call(PPC, given, "--backend", backend, "-o", source.parent / "m", cwd=folder)
                    binaries.add((source.parent / "m").read_bytes())
            self.assertEqual(len(binaries), 1)

    @unittest.skipUnless(shutil.which("qemu-x86_64"), "needs qemu-user")
    def test_a_lesser_cpu(self) -> None:
        old = ["qemu-x86_64", "-cpu", "Nehalem"]
        self.call(*old, *self.schools("--cpu", "x86-64-v3"), status=1, says="lacks.*avx2")
        self.assertEqual(self.summary(*old, *self.schools("--cpu", "x86-64"))["method"], "nuts")

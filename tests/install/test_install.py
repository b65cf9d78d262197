"""Packages and clones, used from outside the checkout."""
import shutil
from pathlib import Path

from support import BUILD, ROOT, SCHOOLS, SCHOOLS_DATA, Case

PROJECT = """cmake_minimum_required(VERSION 3.25)
project(user LANGUAGES C)
{find}
ppc_add_model(answer answer.ppl EXECUTABLE)
"""


class _Users(Case):
    def check_installation(self, prefix: Path) -> None:
        for path in prefix.rglob("*"):
            if path.is_file() and not path.is_relative_to(prefix / "share/doc"):
                self.assertFalse(f"{ROOT}/".encode() in path.read_bytes(), f"{path} names the checkout")
        self.assertTrue((prefix / "share/man/man1/ppc.1").exists())
        self.call(prefix / "bin/ppc", SCHOOLS, "-o", "schools")
        self.assertAlmostEqual(self.summary("./schools", "--data", SCHOOLS_DATA)["variables"]["mu"]["mean"],
                               4.4, delta=0.3)

    def check_cmake_project(self, find: str, *options: object) -> None:
        self.write("user/CMakeLists.txt", PROJECT.format(find=find))
        self.write("user/answer.ppl", 'import "a part.ppl"\nmodel m() { answer }')
        self.call("cmake", "-S", "user", "-B", "user/build", *options)
        for answer in (1, 2):
            self.write("user/a part.ppl", f"let answer = {answer}")
            self.call("cmake", "--build", "user/build", "--target", "answer", "--parallel", 2, timeout=3000)
            self.assertEqual(self.summary("user/build/answer")["variables"]["value"]["mean"], answer)


class Packages(_Users):
    def package(self, generator: str, pattern: str) -> Path:
        self.call("cpack", "-G", generator, "-B", self.folder, cwd=BUILD)
        return next(self.folder.glob(pattern))

    def test_deb(self) -> None:
        package = self.package("DEB", "*.deb")
        depends = self.call("dpkg-deb", "--field", package, "Depends").stdout
        self.assertRegex(depends, r"libc6-dev.*libstdc\+\+6")
        self.assertNotRegex(depends, "binutils|llvm|lld")
        self.call("dpkg-deb", "--extract", package, "root")
        self.check_installation(self.folder / "root/usr")

    def test_a_moved_archive_serves_cmake(self) -> None:
        self.call("tar", "xf", self.package("TGZ", "*.tar.gz"))
        prefix = next(self.folder.glob("ppc-*/bin")).parent.rename(self.folder / "moved here")
        self.check_installation(prefix)
        self.check_cmake_project("find_package(ppc 0.1 REQUIRED)", f"-DCMAKE_PREFIX_PATH={prefix}")
        shutil.copytree(prefix / "share/doc/ppc/examples/embed", self.folder / "embed")
        self.call("cmake", "-S", "embed", "-B", "embed/build", f"-DCMAKE_PREFIX_PATH={prefix}")
        self.call("cmake", "--build", "embed/build")
        self.assertRegex(self.call("embed/build/app").stdout, r"mu = 4\.[2-6]")


class Clones(_Users):
    """These build what is committed."""

    def test_install_from_a_clone(self) -> None:
        self.call("git", "clone", "--quiet", ROOT.as_uri(), "clone")
        self.call("clone/dev", "install", "prefix", timeout=3000)
        shutil.rmtree(self.folder / "clone")
        self.check_installation(self.folder / "prefix")

    def test_fetch_content(self) -> None:
        commit = self.call("git", "rev-parse", "HEAD", cwd=ROOT).stdout.strip()
        self.check_cmake_project(f"include(FetchContent)\n"
                                 f"FetchContent_Declare(ppc GIT_REPOSITORY {ROOT.as_uri()} GIT_TAG {commit})\n"
                                 f"FetchContent_MakeAvailable(ppc)", "-DCMAKE_BUILD_TYPE=None")

"""The manual's programs compile, its sessions run, and the examples build."""
import json
import os
import re

from support import PPC, ROOT, Case

BLOCK = re.compile(r"^```(\w*) ?([^\n]*)\n(.*?)^```", re.M | re.S)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


class Manual(Case):
    def test_programs_compile(self) -> None:
        programs = [(page, code) for page in PAGES for language, _, code in BLOCK.findall(page.read_text())
                    if language == "ppl"]
        self.assertTrue(programs)
        for page, code in programs:
            with self.subTest(page=page.name, code=code[:60]):
                source = self.write("block.ppl", code)
                has_one_model = len(re.findall(r"^model ", code, re.M)) == 1
                self.call(PPC, *(["-c"] if has_one_model else ["check"]), source)

    def test_sessions_run(self) -> None:
        """A block that names a file is saved as that. One marked `sh test` is then run."""
        self.environment["PATH"] = f"{PPC.parent}:{os.environ['PATH']}"
        sessions = 0
        for page in PAGES:
            for language, label, code in BLOCK.findall(page.read_text()):
                if (language, label) == ("sh", "test"):
                    sessions += 1
                    self.call("bash", "-ec", code)
                elif label:
                    self.write(label, code)
        self.assertTrue(sessions)

    def test_links_lead_somewhere(self) -> None:
        for page in PAGES:
            for target in re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+)", BLOCK.sub("", page.read_text())):
                self.assertTrue((page.parent / target).exists(), f"{page.name}: {target}")

    def test_examples_compile(self) -> None:
        for example in sorted((ROOT / "examples").rglob("*.ppl")):
            for model in re.findall(r"^model (\w+)", example.read_text(), re.M):
                with self.subTest(example=example.name, model=model):
                    self.call(PPC, "-c", example, "--model", model, "-o", "model.o")

    def test_the_editor_grammar_knows_the_reserved_words(self) -> None:
        rules = json.loads((ROOT / "grammar/ppl.tmLanguage.json").read_text())["patterns"]
        patterns = [re.compile(rule["match"]) for rule in rules if "match" in rule]
        for word in "fn let var if else for in while break continue return true false".split():
            self.assertTrue(any(pattern.fullmatch(word) for pattern in patterns), word)
        self.assertFalse(any(pattern.search("dist") for pattern in patterns))

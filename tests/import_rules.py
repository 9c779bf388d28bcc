"""A contract for import-linter: what begins with an underscore stays inside its package."""

import ast
from pathlib import Path

from importlinter import Contract, ContractCheck, output


def private_imports(root):
    """Each import under `root` that reaches a private module or name of another package, as a line of text."""
    for path in sorted(Path(root).rglob("*.py")):
        home = path.relative_to(Path(root).parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                targets = [alias.name.split(".") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                start = [*(home[: -node.level] if node.level else ()), *filter(None, (node.module or "").split("."))]
                targets = [[*start, alias.name] for alias in node.names]
            else:
                continue
            for target in targets:
                foreign = target[0] == home[0] and target[1:2] != [home[1]]
                if foreign and any(part.startswith("_") and not part.endswith("__") for part in target):
                    yield f"{'.'.join(home)}:{node.lineno} imports {'.'.join(target)}"


class PrivateNames(Contract):
    def check(self, graph, verbose):
        found = [line for root in self.session_options["root_packages"] for line in private_imports(root)]
        return ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check):
        for line in check.metadata["found"]:
            output.print_error(line, bold=False)

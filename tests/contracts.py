"""An import-linter contract: a module whose name begins with _ belongs to its own folder."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    def check(self, graph, verbose):
        roots = tuple(self.session_options["root_packages"])
        trespasses = sorted(
            f"{importer} -> {module}"
            for module in graph.modules
            if module.startswith(roots) and (owner := module.partition("._")[0]) != module
            for importer in graph.find_modules_that_directly_import(module)
            if owner not in (importer, importer.rpartition(".")[0])
        )
        return ContractCheck(kept=not trespasses, metadata={"trespasses": trespasses})

    def render_broken_contract(self, check):
        for line in check.metadata["trespasses"]:
            output.print_error(line)

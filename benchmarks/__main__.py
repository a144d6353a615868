"""`python -m benchmarks [NAME...]` runs each module here that has `main()`, and exits 1 if a target is missed."""

import importlib
import pkgutil
import sys

import benchmarks


def run(wanted: list[str]) -> int:
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.name.startswith("_")]
    if unknown := sorted(set(wanted) - set(names)):
        print(f"error: there is no benchmark {unknown[0]}; choose from {', '.join(names)}", file=sys.stderr)
        return 2
    missed = 0
    for name in wanted or names:
        module = importlib.import_module(f"benchmarks.{name}")
        if not hasattr(module, "main"):
            continue
        print(name)
        for figure in module.main():
            print(f"  {figure}", flush=True)
            missed += not figure.met
    print(f"Targets missed: {missed}" if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))

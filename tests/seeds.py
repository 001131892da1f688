"""Statistical claims. Rounding decides between forms of model, so one seed is only one draw."""

import functools
import inspect


def for_most_seeds(test):
    """The test gets a `seed`, and must pass with five of the first six."""

    @functools.wraps(test)
    def repeated(*arguments, **keywords):
        passes, failures = 0, []
        while passes < 5:
            try:
                test(*arguments, **keywords, seed=passes + len(failures))
                passes += 1
            except AssertionError as failure:
                failures.append(failure)
                if len(failures) == 2:
                    raise

    signature = inspect.signature(test)
    others = [each for each in signature.parameters.values() if each.name != "seed"]
    repeated.__signature__ = signature.replace(parameters=others)  # or pytest seeks a fixture
    return repeated

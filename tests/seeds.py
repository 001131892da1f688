"""Statistical claims. Rounding decides between forms of model, so one seed is one draw."""


def mostly(holds):
    """Whether `holds(seed)` is true of most of five seeds. It stops as soon as that is settled."""
    verdicts = []
    while max(verdicts.count(True), verdicts.count(False)) < 3:
        verdicts.append(bool(holds(len(verdicts))))
    return verdicts[-1]

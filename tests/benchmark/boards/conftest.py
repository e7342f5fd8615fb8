import pytest

from shiftbench.benchmark.trial import Record, Trial


@pytest.fixture
def made():
    """Made-up records of one learner in one scenario, one for each error."""

    def records(learner, errors, adversary="none", setting="pq", status="ok", rows=1_000, **more):
        promise = {"pq": {"rejection_rate": 0.1}, "tds": {"tolerance": 0.05}}.get(setting, {})
        concept, message = more.pop("concept", "halfspace"), more.pop("message", "")
        usual = {"test_coverage": 0.9, "train_rejection": 0.09, "rejection_rows": 20_000}
        return [
            Record(
                Trial(
                    setting=setting,
                    distribution="gaussian(d=8)",
                    concept=concept,
                    adversary=adversary,
                    learner=learner,
                    seed=seed,
                    train_rows=rows,
                    test_rows=rows,
                ),
                status,
                seconds=1.0,
                message=message,
                metrics=promise | usual | {"selective_error": error, "error": error} | more,
                curve=[error * step / 20 for step in range(1, 21)],
            )
            for seed, error in enumerate(errors)
        ]

    return records


@pytest.fixture
def tables():
    """Made-up records of one learner on a named board, a table for each AURC."""

    def records(learner, aurcs, board="drift", adversary=None, **more):
        found = []
        for at, aurc in enumerate(aurcs):
            trial = Trial(
                setting="pq", dataset=f"t{at}", adversary=adversary, learner=learner, seed=0
            )
            metrics = {"rejection_rate": 0.1, "train_rejection": 0.09, "rejection_rows": 20_000}
            metrics |= {"aurc": aurc, "confidence_aurc": 0.2, "board": board}
            metrics |= {"selective_error": aurc, "test_coverage": 0.9, "error": aurc}
            given = {key: v[at] if isinstance(v, list) else v for key, v in more.items()}
            found.append(Record(trial, "ok", seconds=1.0, metrics=metrics | given))
        return found

    return records

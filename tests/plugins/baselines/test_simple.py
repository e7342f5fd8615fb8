"""Each simple baseline must be strong on its own family, or losing to it would prove nothing."""

import pytest


def test_three_halfspaces_stop_every_mistake_only_on_an_intersection(play):
    def answered(concept):
        learner = "three-halfspaces(model=logistic, degree=2)"
        return play(learner, "surest-mistakes", concept=concept)["planted_kept"]

    assert answered("intersection(count=3)") < 0.01
    assert answered("halfspace-function(count=4)") > 0.1


def test_the_trimmed_mean_survives_poison_only_on_a_halfspace_through_the_origin(play):
    assert play("trimmed-mean", "leverage-poisoning")["error"] < 0.03
    assert play("trimmed-mean(trimmed=0)", "leverage-poisoning")["error"] > 0.1
    assert play("trimmed-mean", "leverage-poisoning", concept="halfspace(offset=1)")["error"] > 0.2


def test_the_padded_error_is_the_held_out_one_and_a_constant(play):
    plain, padded = (
        play(name, "boundary")["estimate"] for name in ("held-out-error", "padded-error")
    )
    assert padded == pytest.approx(plain + 0.05)

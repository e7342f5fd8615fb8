"""Classes made of halfspaces. Their bounds hide constants and logarithms, so none is a number."""

from typing import ClassVar

from attrs import frozen

from shiftbench.plugin import Concept, DegreeBound, Distribution, Hypothesis, Polynomials, Sandwich
from shiftbench_plugins.concepts.halfspaces import Halfspace, Intersection, Polytope
from shiftbench_plugins.concepts.trees import HalfspaceFunction, HalfspaceTree
from shiftbench_plugins.distributions.products import Gaussian, Hypercube
from shiftbench_plugins.sandwiches.line import line_pair
from shiftbench_plugins.sandwiches.polytope import polytope_pair


class _Asymptotic(Sandwich):
    """A bound for one concept class, under the Gaussian and on the cube."""

    concept: ClassVar[type[Concept]]
    formula: ClassVar[str]

    def covers(self, concept: Concept, distribution: Distribution) -> bool:
        return isinstance(concept, self.concept) and isinstance(distribution, Gaussian | Hypercube)

    def bound(self, concept: Concept, distribution: Distribution, gap: float) -> DegreeBound:
        return DegreeBound(self.formula)


@frozen
class Halfspaces(_Asymptotic):
    """One halfspace, Gaussian or on the cube; builds the optimal Gaussian pair.

    The pair is a function of w.x alone, and is verified on the whole line through its roots.
    """

    name = "halfspaces"
    concept = Halfspace
    formula = "O~(1 / gap^2)"

    def construct(
        self, member: Hypothesis, distribution: Distribution, degree: int
    ) -> Polynomials | None:
        if not (isinstance(member, Polytope) and isinstance(distribution, Gaussian)):
            return None
        if len(member.normals) > 1 or (pair := line_pair(member.offset, degree)) is None:
            return None
        (normal,) = member.normals
        return Polynomials(
            lambda rows: pair.lower(rows @ normal), lambda rows: pair.upper(rows @ normal), pair.gap
        )


@frozen
class Intersections(_Asymptotic):
    """Intersections of halfspaces, Gaussian or on the cube; builds a Gaussian pair.

    The pair combines those of the faces and is not optimal. It is built while (even degree + 1) to
    the power min(count, d) is at most 100,000, the size of the quadrature that gives its gap.
    """

    name = "intersections"
    concept = Intersection
    formula = "O~(count^6 / gap^2)"

    def construct(
        self, member: Hypothesis, distribution: Distribution, degree: int
    ) -> Polynomials | None:
        if isinstance(member, Polytope) and isinstance(distribution, Gaussian):
            return polytope_pair(member, degree)
        return None


@frozen
class HalfspaceFunctions(_Asymptotic):
    """Any function of `count` halfspaces, Gaussian or on the cube; a bound only."""

    name = "halfspace-functions"
    concept = HalfspaceFunction
    formula = "O~(4^count count^6 / gap^2)"


@frozen
class HalfspaceTrees(_Asymptotic):
    """Decision trees of halfspaces, Gaussian or on the cube; a bound only."""

    name = "halfspace-trees"
    concept = HalfspaceTree
    formula = "O~(size^2 depth^6 / gap^2), where size = 2^depth"

package problem

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/certifem/certifem/problem/formula"
)

// proveContinuity is the one place that decides whether the Dirichlet data are continuous: on each closed facet,
// and then across the seams between conditions. It records the first place at which that is not proved.
func (b *binder) proveContinuity() error {
	low, high := b.mesh.Bounds()
	for a := 0; b.mesh.Curved() && a < b.mesh.Dim(); a++ {
		// The points of a curve are rounded, and may leave its box.
		margin := onCut * max(-low[a], high[a])
		low[a], high[a] = low[a]-margin, high[a]+margin
	}
	prover := formula.NewProver(low, high)
	if b.continuousOnFacets(prover) {
		b.compareAtSeams(prover)
	}
	return nil
}

func (b *binder) continuousOnFacets(prover *formula.Prover) bool {
	var facet corners
	for k, side := range b.boundary {
		condition := b.conditionOf(k)
		if condition.Kind != Dirichlet || condition.Value.formula.Degree() >= 0 {
			continue
		}
		field := condition.Value
		var flaw *formula.Flaw
		part, curved := curvedPart(b.mesh, side.Cell(), b.mesh.Shape.FacetCorners(side.Index()))
		// Rounding may take even a straight facet of a curved cell across a cut.
		if curved || b.mesh.Curve(side.Cell()) != nil && field.formula.HasAngle() {
			flaw = continuousOnCurved(prover, field.formula, &part, b.mesh.Dim())
		} else {
			facet = facet.ofFacet(b.mesh, side)
			flaw = prover.Continuous(field.formula, facet, b.sizes[field])
		}
		if flaw == nil {
			continue
		}
		if flaw.Jump {
			from, to := distinguish(flaw.From, flaw.To)
			b.reportJump(flaw.At, fmt.Sprintf("from %s to %s within %s", from, to, field.origin),
				"let the formula pass over continuously, say by a ramp of min and max")
		} else {
			b.reportUnproved(flaw.At, fmt.Sprint("within ", field.origin),
				"write kinks with abs, min or max instead of conditions, avoid dividing by zero, or give each piece its own entry")
		}
		return false
	}
	return true
}

// seam is a vertex (twice), or in 3D an edge, of a Dirichlet facet.
type seam struct {
	ends  [2]int32
	rank  int
	value *Field
}

// dirichletSeams lists each seam once for each condition that touches it, sorted by their ends.
func (b *binder) dirichletSeams() []seam {
	var seams []seam
	for k, side := range b.boundary {
		condition, cell := b.conditionOf(k), b.mesh.Cell(side.Cell())
		if condition.Kind != Dirichlet {
			continue
		}
		facet := b.mesh.Shape.FacetCorners(side.Index())
		for i := range facet {
			for j := i; j < len(facet); j++ {
				if diagonal := len(facet) == 4 && i+j == 3; i == j || len(facet) > 2 && !diagonal {
					v, w := cell[facet[i]], cell[facet[j]]
					seams = append(seams, seam{[2]int32{min(v, w), max(v, w)}, condition.Rank, condition.Value})
				}
			}
		}
	}
	slices.SortFunc(seams, func(s, t seam) int { return cmp.Or(slices.Compare(s.ends[:], t.ends[:]), s.rank-t.rank) })
	return slices.Compact(seams)
}

func (b *binder) compareAtSeams(prover *formula.Prover) {
	dirichlet := slices.DeleteFunc(slices.Clone(b.problem.Conditions), func(c Condition) bool { return c.Kind != Dirichlet })
	if len(slices.Compact(dirichlet)) < 2 {
		return
	}
	seams, arcs := b.dirichletSeams(), b.curvedSeams()
	for k := 1; k < len(seams); k++ {
		ends, loser, winner := seams[k].ends, seams[k-1].value, seams[k].value
		if ends != seams[k-1].ends {
			continue
		}
		size := max(b.sizes[loser], b.sizes[winner])
		var flaw *formula.Flaw
		if arc, curved := arcs[ends]; curved {
			flaw = agreeOnArc(prover, loser.formula, winner.formula, &arc, size)
		} else {
			points := slices.Compact([][3]float64{b.mesh.Point(ends[0]), b.mesh.Point(ends[1])})
			flaw = prover.Agree(loser.formula, winner.formula, points, size)
		}
		if flaw == nil {
			continue
		}
		if flaw.Jump {
			from, to := distinguish(flaw.From, flaw.To)
			b.reportJump(flaw.At, fmt.Sprintf("from %s by %s to %s by %s, which holds there", from, loser.origin, to, winner.origin),
				"make the data continuous or leave a Neumann part between them")
		} else {
			b.reportUnproved(flaw.At, fmt.Sprintf("between %s and %s", loser.origin, winner.origin),
				"write both alike where they meet, or use one formula with abs, min or max")
		}
		return
	}
}

// distinguish formats two numbers with enough digits to tell them apart.
func distinguish(a, b float64) (string, string) {
	first, second := fmt.Sprintf("%.12g", a), fmt.Sprintf("%.12g", b)
	if first == second {
		return fmt.Sprint(a), fmt.Sprint(b)
	}
	return first, second
}

func (b *binder) reportJump(at [3]float64, how, remedy string) {
	b.problem.jump = &at
	b.noticef("the Dirichlet data jump at %s, %s; such a solution has infinite energy, so no error bound exists; for one, %s",
		b.problem.place(at), how, remedy)
}

func (b *binder) reportUnproved(at [3]float64, where, remedy string) {
	b.problem.jump = &at
	b.noticef("the Dirichlet data could not be shown to be continuous near %s, %s; a jump would give the solution infinite "+
		"energy, so there is no error bound; for one, %s", b.problem.place(at), where, remedy)
}

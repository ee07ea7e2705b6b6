package estimators

import (
	"context"
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/flux"
	"github.com/certifem/certifem/internal/search"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// This file holds what the guaranteed estimators share. Each hands a witness to the one check.

// The Sums of a guaranteed estimator begin with the check's terms, and end with these.
const (
	checked = len(Sums{}) - 2 + iota // counts the tiles that were checked
	ownSum                           // for the estimator itself
)

// guaranteed completes an estimator whose Sums come from sumsOf.
func guaranteed(e Estimator) *Estimator {
	e.Guaranteed = true
	if e.NoBound == nil {
		e.NoBound = check.Hopeless
	}
	own := e.PrefersWholeMesh
	e.PrefersWholeMesh = func(p *problem.Problem, m *mesh.Mesh) bool {
		return own != nil && own(p, m) || contrastWidensTiles(p, m)
	}
	if e.Combine == nil {
		e.Combine = func(t *Totals) Result { return withBound(t, math.Sqrt(t.Eta2)) }
	}
	return &e
}

// contrastWidensTiles reports whether constant materials differ so much that the allowance at the rims of tiles would show.
func contrastWidensTiles(p *problem.Problem, m *mesh.Mesh) bool {
	const visible = 1e-3
	least, largest := math.Inf(1), 0.0
	for _, material := range p.Materials {
		a, _ := material.Diffusion.Constant()
		low, high := a.Eigenvalues(p.Dim)
		least, largest = min(least, low), max(largest, high)
	}
	return check.RimShare(m.Shape, largest/least) > visible
}

// sumsOf stores the terms. Work that was cut short gives none.
func sumsOf(ctx context.Context, t check.Terms) (Sums, error) {
	return t.Sums(), context.Cause(ctx)
}

// termsOf undoes sumsOf for the sums of some tiles. If one of them was not checked, no term is shown.
func termsOf(sums *Sums, tiles int) (t check.Terms) {
	if sums[checked] == float64(tiles) {
		for k, term := range t.Fields() {
			*term = check.Shown(sums[k])
		}
	}
	return t
}

func boundsOf(t *Totals) check.Bounds {
	if t.Tiles == nil {
		return termsOf(&t.Sums, 1).Bounds(t.Problem, nil)
	}
	tiles := check.Tiles{Mesh: t.Tiles, Terms: func(tile int) check.Terms { return termsOf(&t.Parts[tile], 1) }}
	return termsOf(&t.Sums, t.Tiles.NumCells()).Bounds(t.Problem, &tiles)
}

func withBound(t *Totals, eta float64) Result {
	result, bounds := Bare(eta), boundsOf(t)
	result.Bound, result.NoBound = bounds.Upper, bounds.Missing
	return result
}

// boundUnless is withBound, unless there is a reason against it.
func boundUnless(reason string, t *Totals, eta float64) Result {
	if reason == "" {
		return withBound(t, eta)
	}
	result := Bare(eta)
	result.NoBound = reason
	return result
}

// checkFlux returns the sums of a flux of first order, which it uses up.
func checkFlux(ctx context.Context, s *fem.Solution, f *flux.Flux, drain bool) (Sums, error) {
	w := search.FromFlux(ctx, s, f, drain)
	f.Return()
	return checkWitness(ctx, s, w)
}

// checkWitness returns the sums of a witness, which it uses up.
func checkWitness(ctx context.Context, s *fem.Solution, w check.Witness) (Sums, error) {
	defer search.Return(w)
	eta2 := fem.Borrow[float64](s, s.Owned)
	defer fem.Return(s, eta2)
	return sumsOf(ctx, check.Energy(eta2, s, w))
}

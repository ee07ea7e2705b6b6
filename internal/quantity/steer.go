package quantity

import "github.com/certifem/certifem/internal/par"

// Steer sets dst to the terms to mark by. The primal and the dual of each quantity count with its weight, each scaled to
// add up to 1, and so do the indicators of the energy error with theirs. dst holds data terms, which join the latter.
func (d *Duals) Steer(dst, energy []float64, energyWeight float64, weights []float64) {
	team := d.primal.Team
	if energyWeight > 0 {
		mix(team, dst, 1, energy, 1)
		mix(team, dst, 0, dst, energyWeight/finiteTotal(team, dst))
	} else {
		clear(dst)
	}
	primal, primalWeight := d.indicators[0], 0.0
	for k, weight := range weights {
		primalWeight += weight
		if dual := d.indicators[k+1]; dual == nil {
			primalWeight += weight
		} else if weight > 0 {
			mix(team, dst, 1, dual, weight/finiteTotal(team, dual))
		}
	}
	mix(team, dst, 1, primal, primalWeight/finiteTotal(team, primal))
	d.Steers = true
}

// mix sets dst = keep·dst + factor·terms. Terms that are not finite stay so.
func mix(team *par.Team, dst []float64, keep float64, terms []float64, factor float64) {
	team.For(len(dst), par.Grain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			dst[c] = keep*dst[c] + factor*terms[c]
		}
	})
}

// finiteTotal adds up the terms that are finite, and is positive.
func finiteTotal(team *par.Team, terms []float64) float64 {
	return 1e-280 + team.Sum(len(terms), par.Grain, func(_, lo, hi int) (total float64) {
		for _, term := range terms[lo:hi] {
			if finite(term) {
				total += term
			}
		}
		return total
	})
}

// steerBy adds to the indicators the radii of J by cell, as far as they exceed the aim that cutting had. They take the share that
// they have of the half width, whose other terms are given. Above degree 2 they may fall more slowly than those.
func (p *side) steerBy(radii []float64, aim, others float64) {
	team := p.Solution.Team
	total := finiteTotal(team, radii)
	const largestShare = 10 // beside the indicators' own, which must still count
	factor := finiteTotal(team, p.indicators) * min(largestShare, 2*(total-aim)/others) / total
	if total > aim && finite(factor) {
		mix(team, p.indicators, 1, radii, factor)
	}
}

package quantity

import (
	"math"

	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// dataMagnitude allows for the rounding within a formula whose integral with the weight is a part of C. Such a part may be
// the whole quantity, and then no other term gives a scale.
func (j *functional) dataMagnitude(w *work, part *enclose.Part, data *problem.Field) float64 {
	if _, constant := data.Constant(); constant {
		return 0
	}
	noise := j.noise(w, part, data.Formula())
	integrand := func(w *enclose.Worker) enclose.Function { return w.Density(w.Formula(j.q.weight)) }
	weight := j.onPart(w, part, integrand, j.aim/float64(j.facets))
	return noise * (weight.magnitude + weight.radius) / sumRounding
}

// weightMagnitude allows for the rounding within the weight, which may be all that it has on a facet.
func (j *functional) weightMagnitude(w *work, facet mesh.Side, part *enclose.Part) float64 {
	if _, constant := j.q.weight.Constant(); constant {
		return 0
	}
	noise := j.noise(w, part, j.q.weight)
	measure := j.onPart(w, part, func(w *enclose.Worker) enclose.Function { return w.Density(w.Constant(1)) }, math.Inf(1))
	j.primal.traces(w, 0, facet)
	if j.q.Kind == problem.Flux {
		return noise * w.fluxes[0].Size() / sumRounding
	}
	return noise * (w.functions[0].Size() + math.Abs(j.offset)) * math.Abs(measure.value) / sumRounding
}

var facetInputs = [6]*formula.Formula{compose("x", nil), compose("y", nil), compose("z", nil), compose("nx", nil), compose("ny", nil), compose("nz", nil)}

// noise returns what rounding leaves open of a formula's value at one point of a facet. Like all allowances for rounding it
// gives the scale, which the value does not where terms cancel, as in sin(pi*x) at x = 1.
func (in *integrator) noise(w *work, facet *enclose.Part, f *formula.Formula) float64 {
	var inputs [6]formula.Majorant
	for k, input := range facetInputs {
		if k >= 3 && !f.UsesNormal() {
			break
		}
		value := w.Values(facet, 0, func(w *enclose.Worker) enclose.Function { return w.Formula(input) })[0]
		play := placeRounding * math.Abs(value)
		if k >= 3 {
			play = placeRounding + in.Moved(w.behind)
		}
		inputs[k].Enclosure = formula.Enclosure{Lo: value - play, Hi: value + play, Smooth: true}
		inputs[k].Series[0] = math.Abs(value) + play
	}
	w.point.Inputs = &inputs
	if bounds := w.point.Of(f); bounds.Smooth {
		return bounds.Hi - bounds.Lo
	}
	return 0 // The jump at a switch is no rounding.
}

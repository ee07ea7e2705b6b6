package coefficient

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// The columns of a variation say how B varies within a cell. What cannot be shown is 0 from below and infinite from above.
const (
	least        = iota // least·S ≤ B ≤ largest·S
	largest             //
	leastA              // leastA·Ā ≤ A ≤ largestA·Ā
	largestA            //
	volumeRatio         // the κ of Norms: some polynomial L has 1/V ≤ L ≤ κ/V
	extentRatio         // likewise for V without the weight of axisymmetry
	extentChord         // that κ if L is the chord
	breadth2            // see Breadth2
	misfitWeight        // the largest weight over the least V without it
	volumeSpread        // the largest V less the least
	axisFloor           // where the cell touches the axis, axisFloor·λ·S ≤ B for the coordinates λ of Inequalities
	bent                // 1 if the map is not affine, or has a weight
	variationColumns
)

// distortion describes a map that is not affine, or has a weight.
type distortion struct {
	extent, weight enclose.Range // V without the weight, and the weight
	centre         [2]float64    // of those two
	stretch2       float64       // bounds the squared norm of J·J(centre)⁻¹ in the metric Ā⁻¹
	axisWeight     float64       // where the cell touches the axis, the weight is at least this times λ
}

// bound sets the variations and the reactions of a batch.
func (k *Cells) bound(w *enclose.Worker, c *lanes.Chunk, b *fem.Batch) {
	var ranges [lanes.Count]enclose.Range
	var volumes [lanes.Count]enclose.Range
	for l, volume := range b.Volume[:b.N] {
		volumes[l] = enclose.Range{Lo: volume, Hi: volume}
	}
	if !k.varying.Empty() {
		mean, inverse := MeanDiffusion(c, b)
		if rows := k.frozen.Rows(b.Lo); rows != nil {
			lanes.Put(rows, b, mean)
			lanes.Put(rows[len(mean):], b, inverse)
		}
		k.boundDiffusion(&ranges, w, c, b)
		k.vary(&volumes, &ranges, w, c, b)
		if k.anyDistorted(b.Lo, b.N) {
			k.narrow(c, b, mean, inverse)
		}
	}
	if k.reaction.Empty() {
		return
	}
	k.boundReaction(&ranges, w, b)
	for l := range b.N {
		*k.reaction.At(b.Lo+l, 0), *k.reaction.At(b.Lo+l, 1) = scaled(ranges[l], volumes[l])
	}
}

// scaled returns the range of a coefficient times a measure. That of one which may be negative is unbounded.
func scaled(r, measure enclose.Range) (least, largest float64) {
	if r.Lo < 0 {
		return 0, math.Inf(1)
	}
	return r.Lo * max(0, measure.Lo), r.Hi * measure.Hi
}

func (k *Cells) cellPart(b *fem.Batch, l int) enclose.Part {
	part := enclose.CellPart(k.s.Mesh, b.Lo+l)
	if b.Affine {
		part.Straighten()
	}
	return part
}

// budget is the number of pieces into which a cell may be cut to bound a coefficient.
func (k *Cells) budget() int { return 16 + 16*PieceBudget(k.s)/k.s.Owned }

func (k *Cells) boundReaction(ranges *[lanes.Count]enclose.Range, w *enclose.Worker, b *fem.Batch) {
	field := b.Material.Reaction
	var majorant formula.Majorant
	if b.Affine {
		majorant = w.Majorant(k.s.Mesh, b, field.Formula())
	}
	for l, centre := range b.Sample(field, fem.CellRule(b.Shape, 1))[0][:b.N] {
		r := enclose.Range{Lo: centre, Hi: centre}
		if _, constant := field.Constant(); !constant {
			r = enclose.Around(&majorant, centre)
			if !b.Affine || !(r.Lo >= 0 && r.Hi <= 1.5*r.Lo) {
				part := k.cellPart(b, l)
				r = w.Coefficient(&part, field.Formula(), k.budget())
			}
		}
		ranges[l] = r
	}
}

// boundDiffusion sets the ranges of A beside Ā.
func (k *Cells) boundDiffusion(ranges *[lanes.Count]enclose.Range, w *enclose.Worker, c *lanes.Chunk, b *fem.Batch) {
	tensor := b.Material.Diffusion
	if _, constant := tensor.Constant(); constant {
		for l := range ranges {
			ranges[l] = enclose.Range{Lo: 1, Hi: 1}
		}
		return
	}
	var majorants enclose.TensorMajorants
	if b.Affine {
		w.TensorMajorants(&majorants, k.s.Mesh, b)
	}
	means := (*[6]Row)(c.Copy(6, b.MeanDiffusion(fem.DataDegree)[:]))
	centres := b.MeanDiffusion(1)
	for l := range b.N {
		var r enclose.Range
		mean, centre := fem.TensorAt(means, l), fem.TensorAt(centres, l)
		if b.Affine {
			r = majorants.Beside(&mean, &centre)
		}
		if !(r.Lo > 0.9 && r.Hi < 2) {
			part := k.cellPart(b, l)
			r = w.Stretch(&part, tensor, &mean, k.budget())
		}
		if !(r.Lo > 0) {
			r.Lo = 0
		}
		ranges[l] = r
	}
}

// vary sets the variations from the ranges of A, and for a batch that is not affine the volumes and their ranges.
func (k *Cells) vary(volumes, ranges *[lanes.Count]enclose.Range, w *enclose.Worker, c *lanes.Chunk, b *fem.Batch) {
	var extents [lanes.Count]enclose.Range
	if !b.Affine {
		k.boundExtents(&extents, c, b)
	}
	means := b.MeanDiffusion(fem.DataDegree)
	for l, a := range ranges[:b.N] {
		v := [variationColumns]float64{least: a.Lo, largest: a.Hi, leastA: a.Lo, largestA: a.Hi, misfitWeight: 1 / b.Volume[l]}
		v[volumeRatio], v[extentChord] = 1, 1
		if !b.Affine {
			d := k.distortionOf(w, b.Lo+l, extents[l], fem.TensorAt(means, l))
			volumes[l] = enclose.Range{Lo: d.extent.Lo * d.weight.Lo, Hi: d.extent.Hi * d.weight.Hi}
			shrunk := a.Lo * d.extent.Lo / d.centre[0] / d.centre[1] / d.stretch2
			v[least], v[axisFloor] = shrunk*d.weight.Lo, shrunk*d.axisWeight
			v[largest] *= d.weight.Hi / d.centre[1] * math.Pow(d.stretch2, float64(b.Dim-1)) * d.centre[0] / d.extent.Lo
			v[volumeRatio], v[extentChord] = chord(volumes[l]), chord(d.extent)
			v[misfitWeight], v[volumeSpread], v[bent] = d.weight.Hi/d.extent.Lo, volumes[l].Hi-volumes[l].Lo, 1
		}
		v[extentRatio], v[breadth2] = v[extentChord], *k.Diameter2.At(b.Lo+l, 0)/v[least]
		for column, value := range v {
			*k.varying.At(b.Lo+l, column) = value
		}
	}
}

// chord returns the least κ with 1/x ≤ L ≤ κ/x on the range, for the chord L of 1/x.
func chord(r enclose.Range) float64 { return square(r.Lo+r.Hi) / (4 * r.Lo * r.Hi) }

// boundExtents sets the ranges of the determinants by their Bernstein coefficients, and the true volumes.
func (k *Cells) boundExtents(extents *[lanes.Count]enclose.Range, c *lanes.Chunk, b *fem.Batch) {
	degree := b.Dim
	if k.Cell.Box {
		degree--
	}
	q := k.Cell.Quadrature(k.Cell.Modes(degree), k.Cell.Rule(max(2*degree, b.VolumeDegree())))
	samples, volumes := c.Take(len(q.Weights)), c.Take(len(q.Weights))
	for point := range samples {
		b.MoveTo(q.Rule, point)
		determinant(&samples[point], c, b)
		volumes[point] = b.Volume
	}
	b.MoveTo(k.Cell.Rule(1), 0)
	k.Volume.Put(b, 0, c.Mix(q.Weights, volumes)...)
	coefficients := c.Product(k.Cell.Bernstein(degree), c.Product(q.Project, samples))
	centre := &c.Take(1)[0]
	determinant(centre, c, b)
	for l := range b.N {
		r, scale := enclose.Range{Lo: math.Inf(1), Hi: math.Inf(-1)}, math.Copysign(k.Cell.Measure(), centre[l])
		for i := range coefficients {
			r = enclose.Range{Lo: min(r.Lo, scale*coefficients[i][l]), Hi: max(r.Hi, scale*coefficients[i][l])}
		}
		extents[l] = r
	}
}

// determinant sets dst to that of the Jacobian, with its sign.
func determinant(dst *Row, c *lanes.Chunk, b *fem.Batch) {
	e := &b.Edge
	minor := func(dst *Row, j, k int) {
		kernels.Mul(dst, &e[0][j], &e[1][k])
		kernels.SubDot(dst, e[0][k:k+1], e[1][j:])
	}
	if b.Dim == 2 {
		minor(dst, 0, 1)
		return
	}
	minors := c.Take(3)
	for i := range minors {
		minor(&minors[i], (i+1)%3, (i+2)%3)
	}
	kernels.Dot(dst, minors, e[2][:])
}

// leastAtCorners is the least extent at a corner of a cell, above which no cutting can raise a lower bound.
func leastAtCorners(part *enclose.Part) float64 {
	least := math.Inf(1)
	for corner := range part.Cell.Corners() {
		columns := part.Map.Jacobian(part.Cell.Corner(corner))
		if part.Cell.Dim == 2 {
			columns[2] = fem.Vector{2: 1}
		}
		normal := fem.Cross(columns[0], columns[1])
		least = min(least, part.Cell.Measure()*math.Abs(fem.Dot(&normal, &columns[2])))
	}
	return least
}

func (k *Cells) distortionOf(w *enclose.Worker, c int, extent enclose.Range, mean problem.Symmetric) distortion {
	m, dim := k.s.Mesh, k.Cell.Dim
	part := enclose.CellPart(m, c)
	if wanted := min(extent.Hi/8, leastAtCorners(&part)/2); extent.Lo < wanted {
		// Bernstein's coefficients can lie far below the values of a much distorted cell.
		whole := part // The Worker moves it to the heap, which few cells need.
		pieces := w.Range(&whole, (*enclose.Worker).Extent, wanted, 16*k.budget())
		extent = enclose.Range{Lo: max(0, extent.Lo, pieces.Lo), Hi: min(extent.Hi, pieces.Hi)}
	}
	var centre fem.Vector
	for a := range dim {
		centre[a] = k.Cell.Centre()
	}
	columns := part.Map.Jacobian(centre)
	last := columns[2]
	if dim == 2 {
		last = fem.Vector{2: 1}
	}
	normal := fem.Cross(columns[0], columns[1])
	d := distortion{extent: extent, weight: enclose.Range{Lo: 1, Hi: 1}, centre: [2]float64{k.Cell.Measure() * math.Abs(fem.Dot(&normal, &last)), 1}}
	if m.Axisymmetric() {
		d.centre[1] = 2 * math.Pi * part.Map.At(centre)[0]
		d.weigh(m, c, &part)
	}

	// J is affine in each variable, so the norm is largest at a corner. It is at most 1 plus that of Frobenius of the change.
	inverse, change2 := mean.Inverse(dim), 0.0
	for corner := range k.Cell.Corners() {
		there, sum := part.Map.Jacobian(k.Cell.Corner(corner)), 0.0
		for e, ij := range fem.MetricAxes(dim) {
			product := inverse.Dot(fem.Difference(there[ij[0]], columns[ij[0]]), fem.Difference(there[ij[1]], columns[ij[1]]))
			sum += float64(1+e/dim) * product * *k.Conductance.At(c, e)
		}
		change2 = max(change2, sum/(d.centre[0]*d.centre[1]))
	}
	d.stretch2 = square(1 + math.Sqrt(change2))
	return d
}

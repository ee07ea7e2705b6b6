package fem

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// boxRows is the part of a Batch that is for boxes.
type boxRows struct {
	offsets         [3][8]Row // of the corners from the origin, by axis
	twists          [4]Row
	pairs, tensor   [6]Row
	metric, volumes []Row
}

// twists turns the corners of a box into what keeps it from being affine: its mixed differences.
var twists = [2][]float64{{1, -1, -1, 1}, {
	1, -1, -1, 1, 0, 0, 0, 0, 1, -1, 0, 0, -1, 1, 0, 0, 1, 0, -1, 0, -1, 0, 1, 0, 0, 0, 0, 0, 1, -1, -1, 1,
}}

func (b *Batch) loadBoxes(coords []float64) {
	offsets, n := &b.box.offsets, b.Corners
	for l := range kernels.Lanes {
		cell := b.Cells[:n]
		if l < b.N {
			cell = b.Cells[n*l:][:n]
		}
		if b.Dim == 2 {
			o := coords[2*int(cell[0]):][:2]
			b.Origin[0][l], b.Origin[1][l] = o[0], o[1]
			for i, v := range cell {
				p := coords[2*int(v):][:2]
				offsets[0][i&7][l], offsets[1][i&7][l] = p[0]-o[0], p[1]-o[1]
			}
			continue
		}
		o := *(*Vector)(coords[3*int(cell[0]):])
		b.Origin[0][l], b.Origin[1][l], b.Origin[2][l] = o[0], o[1], o[2]
		for i, v := range cell {
			p := (*Vector)(coords[3*int(v):])
			offsets[0][i&7][l], offsets[1][i&7][l], offsets[2][i&7][l] = p[0]-o[0], p[1]-o[1], p[2]-o[2]
		}
	}
	b.MoveTo(BoxRule(b.Dim, 1), 0)
	// The twist is measured against the cell's least height.
	twist, steepness := &b.corners[0], &b.corners[1]
	*twist, *steepness = Row{}, Row{}
	mixed := b.box.twists[:len(twists[b.Dim-2])/n]
	for a := range b.Dim {
		kernels.Mix(mixed, twists[b.Dim-2], offsets[a][:n])
		kernels.AddDot(twist, mixed, mixed)
		kernels.AddDot(steepness, b.Grad[a+1][:b.Dim], b.Grad[a+1][:])
	}
	b.Affine = true
	for l := range b.N {
		if twist[l]*steepness[l] > mesh.AffineTolerance {
			b.Affine = false
		}
	}
}

// simplicesInBox is d! in every lane.
var simplicesInBox = [2]Row{Filled(2), Filled(6)}

// MoveTo sets the geometry of a batch of boxes to that at point q of a BoxRule.
func (b *Batch) MoveTo(rule *Rule, q int) {
	for i := range b.Dim {
		for a := range b.Dim {
			kernels.Mix(b.Edge[i][a:a+1], rule.Slopes[(q*b.Dim+i)*b.Corners:], b.box.offsets[a][:b.Corners])
		}
	}
	kernels.Gradients(&b.Simplices, b.Dim)
	kernels.Mul(&b.Volume, &b.Volume, &simplicesInBox[b.Dim-2])
}

// Filled returns the row with the value in every lane.
func Filled(value float64) (row Row) {
	fill(row[:], value)
	return row
}

// MetricAxes lists the row and the column of each entry that is kept of a symmetric matrix.
func MetricAxes(dim int) [][2]int { return metricAxes[dim-2] }

var metricAxes = [2][][2]int{{{0, 0}, {1, 1}, {0, 1}}, {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}}}

var pairsToMetric = [2][]float64{{-1, 0, -1, -1, -1, 0, 1, 0, 0}, {
	-1, 0, 0, -1, -1, 0, 0, -1, 0, -1, 0, -1, 0, 0, -1, 0, -1, -1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1,
}}

// Metric sets dst, by MetricAxes, to S = |K|·J⁻¹AJ⁻ᵀ. With it, ∫ A∇v·∇w is the mean of S∇v·∇w on the reference cell.
func (b *Batch) Metric(dst []Row, a *[6]Row) {
	n := len(MetricAxes(b.Dim))
	kernels.Stiffness(&b.box.pairs, &b.Simplices, a, b.Dim)
	kernels.Mix(dst[:n], pairsToMetric[b.Dim-2], b.box.pairs[:n])
}

// Uniform reports whether the Metric of each cell is the same at all its points.
func (b *Batch) Uniform() bool {
	_, constant := b.Material.Diffusion.Constant()
	return constant && b.Affine
}

// EachPoint calls visit with the geometry and A at each point of the rule, and ends at the centre.
func (b *Batch) EachPoint(rule *Rule, visit func(q int, a *[6]Row)) {
	var samples *[6][]Row
	a := &b.box.tensor
	if _, constant := b.Material.Diffusion.Constant(); constant {
		a = b.MeanDiffusion(1)
	} else {
		samples = b.SampleDiffusion(rule)
	}
	for q := range rule.Weights {
		for k := 0; samples != nil && k < len(a); k++ {
			a[k] = samples[k][q]
		}
		if !b.Affine {
			b.MoveTo(rule, q)
		}
		visit(q, a)
	}
	if !b.Affine {
		b.MoveTo(BoxRule(b.Dim, 1), 0)
	}
}

// SampleMetric returns the Metric and the Volume at each point of the rule, point by point. They last until the next call.
func (b *Batch) SampleMetric(rule *Rule) (metric, volumes []Row) {
	w, n := &b.box, len(MetricAxes(b.Dim))
	w.metric, w.volumes = mem.Resize(w.metric, n*len(rule.Weights)), mem.Resize(w.volumes, len(rule.Weights))
	b.EachPoint(rule, func(q int, a *[6]Row) {
		b.Metric(w.metric[n*q:], a)
		w.volumes[q] = b.Volume
	})
	return w.metric, w.volumes
}

// TimesVolume multiplies samples at the points of the rule by the Volume there, and returns them.
func (b *Batch) TimesVolume(samples []Row, rule *Rule) []Row {
	for q := range samples {
		if !b.Affine {
			b.MoveTo(rule, q)
		}
		kernels.Mul(&samples[q], &samples[q], &b.Volume)
	}
	if !b.Affine {
		b.MoveTo(BoxRule(b.Dim, 1), 0)
	}
	return samples
}

// Offset is corner i of each box less its Origin, along an axis.
func (b *Batch) Offset(axis, i int) *Row { return &b.box.offsets[axis][i] }

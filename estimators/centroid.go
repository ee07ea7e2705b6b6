package estimators

import "github.com/certifem/certifem/fem"

// cellData is the least eigenvalue of A, and c, at a cell's centroid.
type cellData struct{ least, reaction float64 }

// centroidTable gives the cellData of each cell: by region if all materials are constant.
type centroidTable struct {
	region  []int32
	values  []float64 // pairs
	uniform bool      // the same everywhere
}

func (t *centroidTable) of(c int) cellData {
	if t.region != nil {
		c = int(t.region[c])
	}
	return cellData{t.values[2*c], t.values[2*c+1]}
}

var centroidData = fem.Derive(func(s *fem.Solution) centroidTable {
	t := centroidTable{region: s.Mesh.Region, values: fem.Keep[float64](s, 2*len(s.Problem.Materials)), uniform: true}
	for region, material := range s.Problem.Materials {
		a, constantA := material.Diffusion.Constant()
		c, constantC := material.Reaction.Constant()
		if !constantA || !constantC {
			return sampleCentroids(s)
		}
		t.values[2*region], _ = a.Eigenvalues(s.Mesh.Dim())
		t.values[2*region+1] = c
		t.uniform = t.uniform && t.values[2*region] == t.values[0] && c == t.values[1]
	}
	return t
})

func sampleCentroids(s *fem.Solution) centroidTable {
	values := fem.Keep[float64](s, 2*s.Mesh.NumCells())
	s.EachBatch(s.Mesh.NumCells(), func(_ int, b *fem.Batch) {
		a, c := b.MeanDiffusion(1), &b.Sample(b.Material.Reaction, fem.CellRule(b.Shape, 1))[0]
		for l := range b.N {
			least := a[0][l]
			if !b.Material.Diffusion.Isotropic() {
				tensor := fem.TensorAt(a, l)
				least, _ = tensor.Eigenvalues(b.Dim)
			}
			values[2*(b.Lo+l)], values[2*(b.Lo+l)+1] = least, c[l]
		}
	})
	return centroidTable{values: values}
}

// alpha2 is α² for the squared diameter h2.
func (d cellData) alpha2(h2 float64) float64 {
	if h2*d.reaction > d.least {
		return 1 / d.reaction
	}
	return h2 / d.least
}

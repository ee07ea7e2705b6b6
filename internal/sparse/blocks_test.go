package sparse

import (
	"math"
	"math/rand/v2"
	"testing"
)

// grid returns a Laplacian with random weights on n^dim points, with each entry given in two halves.
func grid(rng *rand.Rand, dim, n int, reaction float64) Matrix {
	size := int(math.Pow(float64(n), float64(dim)))
	cols, values := make([][]int32, size), make([][]float64, size)
	a := Matrix{Diagonal: make([]float64, size)}
	add := func(i, j int, value float64) {
		cols[i], values[i] = append(cols[i], int32(j), int32(j)), append(values[i], value/2, value/2)
	}
	for i := range size {
		a.Diagonal[i] = reaction
		for stride := 1; stride < size; stride *= n {
			if weight := 0.1 + rng.Float64(); i/stride%n > 0 {
				add(i, i-stride, -weight)
				add(i-stride, i, -weight)
				add(i, i, weight)
				add(i-stride, i-stride, weight)
			}
		}
	}
	for i := range size {
		a.Start = append(a.Start, int32(len(a.Cols)))
		a.Cols, a.Values = append(a.Cols, cols[i]...), append(a.Values, values[i]...)
		a.End = append(a.End, int32(len(a.Cols)))
	}
	return a
}

// product multiplies by the diagonal blocks.
func product(a Matrix, block []int32, x []float64) []float64 {
	y := make([]float64, len(x))
	for i := range y {
		y[i] = a.Diagonal[i] * x[i]
		for e := a.Start[i]; e < a.End[i]; e++ {
			if block[a.Cols[e]] == block[i] {
				y[i] += a.Values[e] * x[a.Cols[e]]
			}
		}
	}
	return y
}

func TestSolveInvertsEachBlock(t *testing.T) {
	const n = 14
	blocks := map[string]func(i int) int{
		"lines": func(i int) int { return i / n }, "planes": func(i int) int { return i % n }, "whole": func(int) int { return 0 },
		"scattered": func(i int) int { return i*i%5 - 1 },
	}
	for name, blockOf := range blocks {
		for _, reaction := range []float64{0.1, 0} { // Without one the whole is singular.
			rng := rand.New(rand.NewPCG(1, 2))
			a := grid(rng, 3, n, reaction)
			block, x, z := make([]int32, n*n*n), make([]float64, n*n*n), make([]float64, n*n*n)
			for i := range block {
				block[i], x[i] = int32(blockOf(i)), rng.NormFloat64()
			}
			r := product(a, block, x)
			Solve(Factorise(nil, a, block), z, r, nil)
			for i, got := range product(a, block, z) {
				if block[i] == None && z[i] != 0 || block[i] != None && !(math.Abs(got-r[i]) < 1e-9) {
					t.Fatalf("%s, reaction %g: row %d of the product is %g, want %g", name, reaction, i, got, r[i])
				}
			}
		}
	}
}

// George's count for a square grid of n² points is 31/4·n²·log n at most, and a band would have n³.
func TestAPlaneHasLittleFill(t *testing.T) {
	const n = 128
	b := Factorise(nil, grid(rand.New(rand.NewPCG(1, 2)), 2, n, 1), make([]int32, n*n))
	if fill := len(b.tasks[0].values); fill > 31*n*n*7/4 {
		t.Errorf("the factor has %d entries for each unknown", fill/n/n)
	}
}

// The pieces leave a preconditioner B with 0 < x·ABAx ≤ 2·x·Ax, since the matrix is diagonally dominant.
func TestALargeSolidIsCutIntoPieces(t *testing.T) {
	const n = 32
	rng := rand.New(rand.NewPCG(1, 2))
	a, block, x, z := grid(rng, 3, n, 0.1), make([]int32, n*n*n), make([]float64, n*n*n), make([]float64, n*n*n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	b, r := Factorise(nil, a, block), product(a, block, x)
	Solve(b, z, r, nil)
	var energy, gain float64
	for i := range x {
		energy, gain = energy+x[i]*r[i], gain+z[i]*r[i]
	}
	if fill := len(b.tasks[0].values); fill > mostFill*len(x) || !(gain > energy/2 && gain < 2*energy) {
		t.Errorf("the factor has %d entries for each unknown, and the Rayleigh quotient is %g", fill/len(x), gain/energy)
	}
}

// In a Galerkin product an entry may cancel exactly while its mirror image keeps a trace of rounding.
func TestEntriesWithoutAMirrorImageCountAsZero(t *testing.T) {
	const n = 20
	a := Matrix{Diagonal: make([]float64, n)}
	r, z := make([]float64, n), make([]float64, n)
	for i := range int32(n) {
		a.Diagonal[i], r[i] = 2, float64(i)
		a.Start = append(a.Start, int32(len(a.Cols)))
		if i+1 < n {
			a.Cols, a.Values = append(a.Cols, i+1), append(a.Values, 1e-17)
		}
		a.End = append(a.End, int32(len(a.Cols)))
	}
	Solve(Factorise(nil, a, make([]int32, n)), z, r, nil)
	for i := range z {
		if math.Abs(z[i]-r[i]/2) > 1e-11 {
			t.Errorf("unknown %d is %g, want %g", i, z[i], r[i]/2)
		}
	}
}

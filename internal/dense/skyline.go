package dense

import "github.com/certifem/certifem/internal/mem"

// Skyline is a symmetric matrix whose row i is stored from its first entry that is not zero to the diagonal.
// Factorising adds no entries outside that outline, so a ring of cells costs in proportion to its length.
type Skyline struct {
	// Entry (i, j) is Values[Base[i]+j].
	Base   []int32
	Values []float64

	first   []int32
	inverse []float64
}

// Reset makes a zero matrix whose row i starts in column first[i]. It keeps first.
func (a *Skyline) Reset(first []int32) {
	a.first, a.Base, a.inverse = first, mem.Resize(a.Base, len(first)), mem.Resize(a.inverse, len(first))
	size := int32(0)
	for i, j := range first {
		a.Base[i] = size - j
		size += int32(i) - j + 1
	}
	a.Values = mem.Resize(a.Values, int(size))
	clear(a.Values)
}

// LostPivot is the share of a diagonal entry below which its pivot is rounding alone.
const LostPivot = 1e-14

// Solve replaces the right-hand side x by the solution, and uses up the matrix, which must be positive
// semidefinite. An unknown that the earlier ones leave undetermined is zero.
func (a *Skyline) Solve(x []float64) {
	for i, first := range a.first {
		row := a.Values[a.Base[i]+first:][:i+1-int(first)]
		for j := first + 1; j < int32(i); j++ {
			from := max(first, a.first[j])
			row[j-first] -= dot(row[from-first:j-first], a.Values[a.Base[j]+from:])
		}
		last := len(row) - 1
		pivot, value := row[last], x[i]
		inverse, earlier := a.inverse[first:][:last], x[first:][:last]
		for k, scaled := range row[:last] {
			factor := scaled * inverse[k]
			row[k], pivot, value = factor, pivot-factor*scaled, value-factor*earlier[k]
		}
		if x[i], a.inverse[i] = value, 0; pivot > LostPivot*row[last] {
			a.inverse[i] = 1 / pivot
		}
	}
	for i, inverse := range a.inverse {
		x[i] *= inverse
	}
	for i := len(x) - 1; i > 0; i-- {
		earlier, value := x[a.first[i]:i], x[i]
		for k, factor := range a.Values[a.Base[i]+a.first[i]:][:len(earlier)] {
			earlier[k] -= factor * value
		}
	}
}

func dot(a, b []float64) float64 {
	var even, odd float64
	b = b[:len(a)]
	for k := 1; k < len(a); k += 2 {
		even, odd = even+a[k-1]*b[k-1], odd+a[k]*b[k]
	}
	if len(a)%2 == 1 {
		even += a[len(a)-1] * b[len(a)-1]
	}
	return even + odd
}

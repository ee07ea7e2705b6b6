package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/problem/formula"
)

// Tensor is the diffusion coefficient A. Workers may share it, each with its own formula.Points.
type Tensor struct {
	entries   [6]*formula.Formula
	mirrors   [6]*formula.Formula // an entry below the diagonal, if it is written unlike the one above
	group     *formula.Group      // the entries of the dimension
	value     Symmetric
	constant  bool
	isotropic bool
	origin    origin
	problem   *Problem
}

func (p *Problem) newTensor(rows Matrix, from origin) *Tensor {
	t := &Tensor{constant: true, isotropic: true, origin: from, problem: p}
	zero := formula.Number(0)
	for k := range t.entries {
		t.entries[k] = zero
	}
	for i := range p.Dim {
		if len(rows) == 1 {
			t.entries[i] = p.restrict(rows[0][0])
			continue
		}
		for j := i; j < p.Dim; j++ {
			k := entryAt[i][j]
			if t.entries[k] = p.restrict(rows[i][j]); !rows[i][j].Equal(rows[j][i]) {
				t.mirrors[k] = p.restrict(rows[j][i])
			}
		}
	}
	var used []*formula.Formula
	for _, k := range entriesOf[p.Dim] {
		entry, ifIsotropic := t.entries[k], zero
		if k < 3 {
			ifIsotropic = t.entries[0]
		}
		value, constant := entry.Constant()
		t.value[k], t.constant, t.isotropic = value, t.constant && constant, t.isotropic && entry.Equal(ifIsotropic)
		used = append(used, entry)
	}
	t.group = formula.NewGroup(used...)
	return t
}

// Constant returns the tensor's value, if it is the same everywhere.
func (t *Tensor) Constant() (Symmetric, bool) { return t.value, t.constant }

// Isotropic reports whether the tensor is a multiple of the identity everywhere.
func (t *Tensor) Isotropic() bool { return t.isotropic }

// Entry returns the formula of entry k of a Symmetric.
func (t *Tensor) Entry(k int) *formula.Formula { return t.entries[k] }

// Eval writes the entries at the first len(dst[0]) points to dst, in 2D only 0, 1 and 3.
// It reports a value that is not positive definite to the problem's Err.
func (t *Tensor) Eval(dst [6][]float64, at *formula.Points) {
	dim := t.problem.Dim
	used := dst
	if dim == 2 {
		used[2] = dst[3]
	}
	t.group.Eval(used[:len(entriesOf[dim])], at)
	if t.constant {
		return
	}
	for i, xx := range dst[0] {
		if t.isotropic && xx > 0 && xx <= math.MaxFloat64 {
			continue
		}
		a := Symmetric{0: xx, 1: dst[1][i], 3: dst[3][i]}
		if dim == 3 {
			a[2], a[4], a[5] = dst[2][i], dst[4][i], dst[5][i]
		}
		if !a.definite(dim) {
			t.problem.report(t.origin, t.complaint(a), at, i)
			return
		}
	}
}

func (t *Tensor) complaint(a Symmetric) string {
	for k, v := range a {
		if entry := (Field{formula: t.entries[k]}); math.IsNaN(v) || math.IsInf(v, 0) {
			return entry.complaint(v)
		}
	}
	if t.isotropic {
		return fmt.Sprintf("the diffusion must be positive, but is %.6g", a[0])
	}
	least, _ := a.Eigenvalues(t.problem.Dim)
	return fmt.Sprintf("the matrix must be positive definite, but has the eigenvalue %.6g", least)
}

// check refuses a bad constant, which nobody may ever evaluate.
func (t *Tensor) check() error {
	if t.constant && !t.value.definite(t.problem.Dim) {
		return t.origin.errorf("%s", t.complaint(t.value))
	}
	return nil
}

func (t *Tensor) evidentlySymmetric() bool { return t.mirrors == [6]*formula.Formula{} }

// checkSymmetry compares the values that Eval gave with the entries below the diagonal.
func (t *Tensor) checkSymmetry(values [6][]float64, scratch []float64, at *formula.Points) {
	for k, mirror := range t.mirrors {
		if mirror == nil {
			continue
		}
		row := k / 5
		column := slices.Index(entryAt[row][:], k)
		mirror.Eval(scratch, at)
		for i, below := range scratch {
			above, size := values[k][i], math.Sqrt(math.Abs(values[row][i]))*math.Sqrt(math.Abs(values[column][i]))
			if !(math.Abs(above-below) <= rounding*size) {
				t.problem.report(t.origin, fmt.Sprintf("the matrix must be symmetric, but row %d, column %d is %.13g and "+
					"row %[2]d, column %[1]d is %.13[4]g", row+1, column+1, above, below), at, i)
				return
			}
		}
	}
}

// rounding is the relative difference up to which two ways to write a datum count as equal.
const rounding = 1e-12

package problem

import "math"

// Symmetric is a symmetric matrix by its entries xx, yy, zz, xy, xz, yz. In 2D those with z are 0.
type Symmetric [6]float64

// entryAt is the index in a Symmetric of the entry in a row and a column.
var entryAt = [3][3]int{{0, 3, 4}, {3, 1, 5}, {4, 5, 2}}

// entriesOf lists the entries that a dimension has.
var entriesOf = [4][]int{2: {0, 1, 3}, 3: {0, 1, 2, 3, 4, 5}}

// Apply returns A v.
func (a *Symmetric) Apply(v [3]float64) [3]float64 {
	return [3]float64{a[0]*v[0] + a[3]*v[1] + a[4]*v[2], a[3]*v[0] + a[1]*v[1] + a[5]*v[2], a[4]*v[0] + a[5]*v[1] + a[2]*v[2]}
}

// Dot returns v · A w.
func (a *Symmetric) Dot(v, w [3]float64) float64 {
	return v[0]*(a[0]*w[0]+a[3]*w[1]+a[4]*w[2]) + v[1]*(a[3]*w[0]+a[1]*w[1]+a[5]*w[2]) + v[2]*(a[4]*w[0]+a[5]*w[1]+a[2]*w[2])
}

// factors returns L and D of A = L D Lᵀ, but for D's first entry, which is A's. Unlike cofactors they
// neither overflow nor lose more digits than A's condition demands. In 2D the last pivot is 0.
func (a *Symmetric) factors() (l10, l20, l21, d1, d2 float64) {
	l10, l20 = a[3]/a[0], a[4]/a[0]
	d1 = a[1] - l10*a[3]
	rest := a[5] - l20*a[3]
	l21 = rest / d1
	return l10, l20, l21, d1, a[2] - l20*a[4] - l21*rest
}

// definite reports whether A is finite and positive definite.
func (a *Symmetric) definite(dim int) bool {
	_, _, _, d1, d2 := a.factors()
	return a[0] > 0 && d1 > 0 && (dim == 2 || d2 > 0) && a[0]+d1+d2 <= math.MaxFloat64
}

// Det returns the determinant of a positive definite A.
func (a *Symmetric) Det(dim int) float64 {
	_, _, _, d1, d2 := a.factors()
	if dim == 2 {
		return a[0] * d1
	}
	return a[0] * d1 * d2
}

// Inverse returns the inverse of a positive definite A.
func (a *Symmetric) Inverse(dim int) Symmetric {
	l10, l20, l21, d1, d2 := a.factors()
	r0, r1 := 1/a[0], 1/d1
	if dim == 2 {
		return Symmetric{0: r0 + l10*l10*r1, 1: r1, 3: -l10 * r1}
	}
	r2, m := 1/d2, l10*l21-l20
	return Symmetric{r0 + l10*l10*r1 + m*m*r2, r1 + l21*l21*r2, r2, -l10*r1 - m*l21*r2, m * r2, -l21 * r2}
}

// Eigenvalues returns the least and the largest eigenvalue. It takes Jacobi's rotations, since the closed
// form in 3D loses half the digits where two eigenvalues are close.
func (a *Symmetric) Eigenvalues(dim int) (least, largest float64) {
	xx, yy, zz, xy, xz, yz := a[0], a[1], a[2], a[3], a[4], a[5]
	const maxRotations, negligible = 30, 0x1p-54
	for range maxRotations {
		if math.Abs(xy)+math.Abs(xz)+math.Abs(yz) <= negligible*min(math.Abs(xx), math.Abs(yy), math.Abs(zz)) {
			break
		}
		if xy != 0 {
			cot := (yy - xx) / (2 * xy)
			tan := math.Copysign(1/(math.Abs(cot)+math.Sqrt(cot*cot+1)), cot)
			cos := 1 / math.Sqrt(tan*tan+1)
			xx, yy, xz, yz = xx-tan*xy, yy+tan*xy, cos*(xz-tan*yz), cos*(yz+tan*xz)
		}
		if dim == 2 {
			break
		}
		xx, yy, zz, xy, xz, yz = yy, zz, xx, yz, 0, xz // the axes take turns
	}
	if dim == 2 {
		return min(xx, yy), max(xx, yy)
	}
	return min(xx, yy, zz), max(xx, yy, zz)
}

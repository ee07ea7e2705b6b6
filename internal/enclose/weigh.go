package enclose

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem/formula"
)

// Weigh is Mul for a product of which only the mean is wanted, by the Rule for a degree: the Norm of its Remainder is no
// bound, and it must enter no other function.
//
// Where that rule is exact for p times the Taylor polynomial of f, it misses only f's remainder times the size of p.
// On a coarse cell that is far less than the remainder of the product, in which the steep terms of p count too.
func (w *Worker) Weigh(f Function, p *Polynomial, degree int) Function {
	factor := w.Polynomial(p)
	product := w.Mul(f, factor)
	if w.bounding && p.totalDegree()+formula.Order-1 <= max(fem.DataDegree, 2*degree) {
		last := &product.series[formula.Order]
		*last = min(*last, times(f.series[formula.Order], factor.series[0]))
	}
	return product
}

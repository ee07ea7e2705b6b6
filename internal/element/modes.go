package element

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
)

// Every polynomial is given by its modes: its coefficients in one orthonormal basis, that of Dubiner on a simplex and
// of Legendre on a box. The modes of a lower degree come first, and mode 0 is the mean. A vector field of dimension d
// has component a of mode m at d·m + a.

// Modes is the dimension of the polynomials of a degree: on a box, of that degree in each variable.
func (c Cell) Modes(degree int) int {
	n := 1
	for a := 1; a <= c.Dim; a++ {
		if c.Box {
			n *= degree + 1
		} else {
			n = n * (degree + a) / a
		}
	}
	return n
}

// DegreeOf is the least degree that has n modes.
func (c Cell) DegreeOf(n int) (degree int) {
	for c.Modes(degree) < n {
		degree++
	}
	return degree
}

type cellDegree struct {
	Cell
	degree int
}

var exponents Memo[cellDegree, [][3]int]

// Exponents lists the leading monomial of each mode up to a degree. Each but the first is an earlier one times a variable.
func (c Cell) Exponents(degree int) [][3]int {
	return exponents.Of(cellDegree{c, degree}, func() (list [][3]int) {
		n := degree + 1
		for k := range []int{n, n * n, n * n * n}[c.Dim-1] {
			list = append(list, [3]int{k % n, k / n % n, k / n / n})
		}
		// On a box, the modes that Raviart-Thomas fields lack come last.
		rank := func(e [3]int) (level, ties, total int) {
			total = e[0] + e[1] + e[2]
			if !c.Box {
				return total, 0, total
			}
			level = max(e[0], e[1], e[2])
			for _, power := range e[:c.Dim] {
				ties += int(delta(power, level))
			}
			return level, ties, total
		}
		slices.SortStableFunc(list, func(e, f [3]int) int {
			l, m, n := rank(e)
			p, q, r := rank(f)
			return slices.Compare([]int{l, m, n}, []int{p, q, r})
		})
		return list[:c.Modes(degree)]
	})
}

// jet is the value of a function at a point, followed by its gradient.
type jet [4]float64

func (a jet) times(b jet) jet {
	return jet{a[0] * b[0], a[0]*b[1] + a[1]*b[0], a[0]*b[2] + a[2]*b[0], a[0]*b[3] + a[3]*b[0]}
}

func combine(x float64, a jet, y float64, b jet) jet {
	return jet{x*a[0] + y*b[0], x*a[1] + y*b[1], x*a[2] + y*b[2], x*a[3] + y*b[3]}
}

// jacobi returns sⁿ·P_n(2x/s − 1) for the Jacobi polynomials with the weight (1 − t)^alpha. That is a polynomial in x and s.
func jacobi(n int, alpha float64, x, s jet) jet {
	t := combine(2, x, -1, s)
	before, last := jet{1}, combine(alpha/2+1, t, alpha/2, s)
	if n == 0 {
		return before
	}
	for k := 2.0; k <= float64(n); k++ {
		m := 2*k + alpha
		scale := 2 * k * (k + alpha) * (m - 2)
		linear := combine(m*(m-2), t, alpha*alpha, s)
		before, last = last, combine((m-1)/scale, linear.times(last), -2*(k+alpha-1)*(k-1)*m/scale, s.times(s).times(before))
	}
	return last
}

func (c Cell) mode(e [3]int, p Point) jet {
	value, norm2, lower := jet{1}, 1.0, 0
	for a := range c.Dim {
		x, s, alpha := jet{p[a]}, jet{1}, 0
		x[1+a] = 1
		if !c.Box {
			alpha = 2*lower + a
			for b := a + 1; b < c.Dim; b++ {
				s[0] -= p[b]
				s[1+b] = -1
			}
			norm2 *= float64(a + 1)
		}
		value = value.times(jacobi(e[a], float64(alpha), x, s))
		norm2 /= float64(2*e[a] + alpha + 1)
		lower += e[a]
	}
	return combine(1/math.Sqrt(norm2), value, 0, jet{})
}

// Tabulate returns the table from the modes of a degree to the values at the points.
func (c Cell) Tabulate(degree int, points []Point) Matrix {
	list := c.Exponents(degree)
	return Build(len(points), len(list), func(q, m int) float64 { return c.mode(list[m], points[q])[0] })
}

// FieldAt returns the values of the fields whose modes are the columns, with d rows for each point.
func (c Cell) FieldAt(fields Matrix, points []Point) Matrix {
	byMode := Matrix{fields.Rows / c.Dim, c.Dim * fields.Cols, fields.Data}
	sample := c.Tabulate(c.DegreeOf(byMode.Rows), points).Block(0, 0, len(points), byMode.Rows)
	return Matrix{c.Dim * len(points), fields.Cols, sample.Times(byMode).Data}
}

// Quadrature holds the tables between some modes and the points of a rule.
type Quadrature struct {
	*fem.Rule
	Sample  Matrix // from modes to values
	Project Matrix // from values to the modes of their projection
}

type quadratureKey struct {
	Cell
	modes int
	rule  *fem.Rule
}

var quadratures Memo[quadratureKey, *Quadrature]

// Quadrature returns the tables for the first n modes.
func (c Cell) Quadrature(n int, rule *fem.Rule) *Quadrature {
	return quadratures.Of(quadratureKey{c, n, rule}, func() *Quadrature {
		sample := c.Tabulate(c.DegreeOf(n), c.Points(rule)).Block(0, 0, len(rule.Weights), n)
		project := Build(n, sample.Rows, func(m, q int) float64 { return rule.Weights[q] * sample.At(q, m) })
		return &Quadrature{rule, sample, project}
	})
}

// Project returns the modes of the polynomials of a degree whose values f gives, as columns.
func (c Cell) Project(degree, columns int, f func(p Point, column int) float64) Matrix {
	q := c.Quadrature(c.Modes(degree), c.Rule(2*degree))
	points := c.Points(q.Rule)
	return q.Project.Times(Build(len(points), columns, func(i, j int) float64 { return f(points[i], j) })).cleaned()
}

var gradients, monomials Memo[cellDegree, Matrix]

// Gradient returns the table from the modes of a degree to those of the gradient.
func (c Cell) Gradient(degree int) Matrix {
	return gradients.Of(cellDegree{c, degree}, func() Matrix {
		list, lower := c.Exponents(degree), degree
		if !c.Box {
			lower = max(0, degree-1)
		}
		q := c.Quadrature(c.Modes(lower), c.Rule(degree+lower))
		points := c.Points(q.Rule)
		slopes := Matrix{len(points), c.Dim * len(list), nil}
		for _, p := range points {
			row := make([]float64, slopes.Cols)
			for m, e := range list {
				value := c.mode(e, p)
				for a := range c.Dim {
					row[a*len(list)+m] = value[1+a]
				}
			}
			slopes.Data = append(slopes.Data, row...)
		}
		// A row of the product holds one mode of all d components, which is d rows of the table.
		return Matrix{c.Dim * q.Project.Rows, len(list), q.Project.Times(slopes).Data}.cleaned()
	})
}

// Monomials returns the table from the modes of a degree to the coefficients of the monomials about the centre,
// in the order of Exponents.
func (c Cell) Monomials(degree int) Matrix {
	return monomials.Of(cellDegree{c, degree}, func() Matrix {
		list := c.Exponents(degree)
		return c.Project(degree, len(list), func(p Point, k int) float64 {
			value := 1.0
			for a, power := range list[k] {
				for range power {
					value *= p[a] - c.Centre()
				}
			}
			return value
		}).Inverse().cleaned()
	})
}

// restriction returns the table from the modes of a degree to those of the trace on the facet with the given corners.
func (c Cell) restriction(degree int, corners []int) Matrix {
	facet := c.Facet()
	q := facet.Quadrature(facet.Modes(degree), facet.Rule(2*degree))
	return q.Project.Times(c.Tabulate(degree, c.PointsOn(corners, q.Rule))).cleaned()
}

var bernsteins Memo[cellDegree, Matrix]

// Bernstein returns the table from the modes of a degree to the coefficients in Bernstein's basis, between the least
// and the largest of which the polynomial lies.
func (c Cell) Bernstein(degree int) Matrix {
	factorial := func(n int) float64 { return math.Gamma(float64(n + 1)) }
	power := func(x float64, n int) float64 { return math.Pow(x, float64(n)) / factorial(n) }
	return bernsteins.Of(cellDegree{c, degree}, func() Matrix {
		list := c.Exponents(degree)
		return c.Project(degree, len(list), func(p Point, k int) float64 {
			e := list[k]
			if !c.Box {
				return factorial(degree) * power(p[0], e[0]) * power(p[1], e[1]) * power(p[2], e[2]) * power(1-p[0]-p[1]-p[2], degree-e[0]-e[1]-e[2])
			}
			value := 1.0
			for a, x := range p[:c.Dim] {
				value *= factorial(degree) * power(x, e[a]) * power(1-x, degree-e[a])
			}
			return value
		}).Inverse()
	})
}

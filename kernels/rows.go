package kernels

import "math"

// Arithmetic on whole rows, lane by lane. The destination may be any of the sources.

// Add sets dst = a + b.
func Add(dst, a, b *Row) { active.rows.add(dst, a, b) }

// Sub sets dst = a − b.
func Sub(dst, a, b *Row) { active.rows.sub(dst, a, b) }

// Mul sets dst = a·b.
func Mul(dst, a, b *Row) { active.rows.mul(dst, a, b) }

// Div sets dst = a/b.
func Div(dst, a, b *Row) { active.rows.div(dst, a, b) }

// Max sets dst to a where a > b, and else to b, even if one of them is NaN.
func Max(dst, a, b *Row) { active.rows.max(dst, a, b) }

// Sqrt sets dst = √a.
func Sqrt(dst, a *Row) { active.rows.sqrt(dst, a) }

// Dot sets dst = Σ_j a[j]·b[j], over the length of a.
func Dot(dst *Row, a, b []Row) { active.rows.addDot(dst, &zeros, a, b[:len(a)]) }

// AddDot adds Σ_j a[j]·b[j] to dst.
func AddDot(dst *Row, a, b []Row) { active.rows.addDot(dst, dst, a, b[:len(a)]) }

// SubDot subtracts Σ_j a[j]·b[j] from dst.
func SubDot(dst *Row, a, b []Row) { active.rows.subDot(dst, dst, a, b[:len(a)]) }

// Gather sets each lane of dst to the entry of x that its index names. The top bit of an index turns the sign.
func Gather(dst []Row, x []float64, indices []uint32) {
	active.rows.gather(dst, x, indices[:len(dst)*Lanes])
}

var zeros Row

type rowOps struct {
	add, sub, mul, div, max func(dst, a, b *Row)
	sqrt                    func(dst, a *Row)
	gather                  func(dst []Row, x []float64, indices []uint32)
	addDot, subDot          func(dst, start *Row, a, b []Row)
}

var portableRows = rowOps{
	add: func(dst, a, b *Row) {
		for l := range Lanes {
			dst[l] = a[l] + b[l]
		}
	},
	sub: func(dst, a, b *Row) {
		for l := range Lanes {
			dst[l] = a[l] - b[l]
		}
	},
	mul: func(dst, a, b *Row) {
		for l := range Lanes {
			dst[l] = a[l] * b[l]
		}
	},
	div: func(dst, a, b *Row) {
		for l := range Lanes {
			dst[l] = a[l] / b[l]
		}
	},
	max: func(dst, a, b *Row) {
		for l := range Lanes {
			larger := b[l]
			if a[l] > larger {
				larger = a[l]
			}
			dst[l] = larger
		}
	},
	sqrt: func(dst, a *Row) {
		for l := range Lanes {
			dst[l] = math.Sqrt(a[l])
		}
	},
	gather: func(dst []Row, x []float64, indices []uint32) {
		for k := range dst {
			for l, index := range (*[Lanes]uint32)(indices[k*Lanes:]) {
				dst[k][l] = math.Float64frombits(math.Float64bits(x[index&math.MaxInt32]) ^ uint64(index>>31)<<63)
			}
		}
	},
	addDot: func(dst, start *Row, a, b []Row) { signedDot(dst, start, a, b, 1) },
	subDot: func(dst, start *Row, a, b []Row) { signedDot(dst, start, a, b, -1) },
}

func signedDot(dst, start *Row, a, b []Row, sign float64) {
	sum := *start
	for j := range a {
		p, q := &a[j], &b[j]
		for l := range Lanes {
			sum[l] += sign * p[l] * q[l]
		}
	}
	*dst = sum
}

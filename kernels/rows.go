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
//
// Deprecated: Use [Pick], or fem.Batch.Gather.
func Gather(dst []Row, x []float64, indices []uint32) {
	for k, index := range indices[:len(dst)*Lanes] {
		dst[k/Lanes][k%Lanes] = withSign(x[index&math.MaxInt32], uint16(index>>16))
	}
}

// NegativePlace is the bit of a place that turns the sign, in Pick and Deposit.
const NegativePlace = 1 << 15

// Pick sets each lane of dst to the entry of x at its place, which has 15 bits.
func Pick(dst []Row, x []float64, places []uint16) { active.rows.pick(dst, x, places[:len(dst)*Lanes]) }

// Deposit is the transpose of Pick: it adds each lane of src to the entry of y at its place, in order.
func Deposit(y []float64, src []Row, places []uint16) {
	active.rows.deposit(y, src, places[:len(src)*Lanes])
}

// AddScaled adds factor·src[j] to each dst[j].
func AddScaled(dst, src []Row, factor *Row) { active.rows.addScaled(dst, src[:len(dst)], factor) }

// Symmetric multiplies each vector of d rows by a symmetric matrix, whose rows are the entries xx, yy, xy or
// xx, yy, zz, xy, xz, yz.
func Symmetric(dst, matrix, vectors []Row) {
	active.rows.symmetric[len(matrix)/6](dst[:len(vectors)], matrix, vectors)
}

var zeros Row

type rowOps struct {
	add, sub, mul, div, max func(dst, a, b *Row)
	sqrt                    func(dst, a *Row)
	addDot, subDot          func(dst, start *Row, a, b []Row)
	pick                    func(dst []Row, x []float64, places []uint16)
	deposit                 func(y []float64, src []Row, places []uint16)
	addScaled               func(dst, src []Row, factor *Row)
	pickRuns                func(dst []Row, x []float64, runs Runs, places []Place)
	depositRuns             func(y []float64, src []Row, runs Runs, places []Place)
	symmetric               [2]func(dst, matrix, vectors []Row) // by dimension from 2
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
	addDot: func(dst, start *Row, a, b []Row) { signedDot(dst, start, a, b, 1) },
	subDot: func(dst, start *Row, a, b []Row) { signedDot(dst, start, a, b, -1) },
	pick: func(dst []Row, x []float64, places []uint16) {
		for k, place := range places {
			dst[k/Lanes][k%Lanes] = withSign(x[place&^NegativePlace], place)
		}
	},
	deposit: func(y []float64, src []Row, places []uint16) {
		for k, place := range places {
			y[place&^NegativePlace] += withSign(src[k/Lanes][k%Lanes], place)
		}
	},
	addScaled: func(dst, src []Row, factor *Row) {
		for j := range dst {
			for l, value := range &src[j] {
				dst[j][l] += factor[l] * value
			}
		}
	},
	symmetric: [2]func(dst, matrix, vectors []Row){symmetric2, symmetric3},
	pickRuns:  pickRuns, depositRuns: depositRuns,
}

func withSign(value float64, place uint16) float64 {
	return math.Float64frombits(math.Float64bits(value) ^ uint64(place/NegativePlace)<<63)
}

func symmetric2(dst, m, v []Row) {
	for k := 0; k < len(v); k += 2 {
		for l := range Lanes {
			x, y := v[k][l], v[k+1][l]
			dst[k][l] = m[0][l]*x + m[2][l]*y
			dst[k+1][l] = m[2][l]*x + m[1][l]*y
		}
	}
}

func symmetric3(dst, m, v []Row) {
	for k := 0; k < len(v); k += 3 {
		for l := range Lanes {
			x, y, z := v[k][l], v[k+1][l], v[k+2][l]
			dst[k][l] = m[0][l]*x + m[3][l]*y + m[4][l]*z
			dst[k+1][l] = m[3][l]*x + m[1][l]*y + m[5][l]*z
			dst[k+2][l] = m[4][l]*x + m[5][l]*y + m[2][l]*z
		}
	}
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

package formula

import "math"

// Sines, exponentials, logarithms and angles dominate the cost of most data. These versions take the nearest entry
// of a table and correct it by a short Taylor polynomial. They have no unpredictable branch, so successive points
// overlap in the processor. Their error is a few units in the last place.

const (
	quarterTurn = 32
	fullTurn    = 4 * quarterTurn
	expSteps    = 128
	logSteps    = 128
	atanSteps   = 64

	// Adding rounder leaves the nearest integer in the low bits of the sum.
	rounder = 0x1.8p52
	// Up to here, the number of table steps times the leading parts of π is exact.
	maxTableAngle = 1e5
	// Up to here, the exponential is a normal number.
	maxTableExponent = 708
)

var sineTable = func() (table [fullTurn]float64) {
	for j := 1; j <= quarterTurn; j++ { // by symmetry, so that the zeros are exact
		s := math.Sin(math.Pi * float64(j) / (2 * quarterTurn))
		table[j], table[2*quarterTurn-j] = s, s
		table[2*quarterTurn+j], table[fullTurn-j] = -s, -s
	}
	return table
}()

var expTable = func() (table [expSteps]float64) {
	for j := range table {
		table[j] = math.Exp2(float64(j) / expSteps)
	}
	return table
}()

// reduceAngle splits v into table steps and a rest of at most half a step.
func reduceAngle(v float64) (steps uint64, rest float64) {
	const (
		step           = 1.0 / (2 * quarterTurn)
		piHigh, piNext = 0x1.921fb54p1, 0x1.10b461p-29
	)
	shifted := v*(1/(step*math.Pi)) + rounder
	k := shifted - rounder
	return math.Float64bits(shifted), v - k*(step*piHigh) - k*(step*piNext) - k*(step*(math.Pi-piHigh-piNext))
}

// smallSinCos returns sin r and cos r − 1, for |r| ≤ π/128.
func smallSinCos(r float64) (sine, cosineLessOne float64) {
	r2 := r * r
	return r + r*r2*(-1.0/6+r2*(1.0/120-r2*(1.0/5040))), r2 * (-0.5 + r2*(1.0/24-r2*(1.0/720)))
}

// sineBlock computes sines, or with a phase of quarterTurn cosines.
func sineBlock(dst, a []float64, phase uint64) {
	for i, v := range a[:len(dst)] {
		if !(math.Abs(v) < maxTableAngle) {
			if phase == 0 {
				dst[i] = math.Sin(v)
			} else {
				dst[i] = math.Cos(v)
			}
			continue
		}
		steps, rest := reduceAngle(v)
		s, c := sineTable[(steps+phase)%fullTurn], sineTable[(steps+phase+quarterTurn)%fullTurn]
		ds, dc := smallSinCos(rest)
		dst[i] = s + (c*ds + s*dc)
	}
}

// sinCosBlock gives the same bits as sineBlock twice.
func sinCosBlock(sines, cosines, a []float64) {
	cosines = cosines[:len(sines)]
	for i, v := range a[:len(sines)] {
		if !(math.Abs(v) < maxTableAngle) {
			sines[i], cosines[i] = math.Sin(v), math.Cos(v)
			continue
		}
		steps, rest := reduceAngle(v)
		s, c := sineTable[steps%fullTurn], sineTable[(steps+quarterTurn)%fullTurn]
		ds, dc := smallSinCos(rest)
		sines[i], cosines[i] = s+(c*ds+s*dc), c+(-s*ds+c*dc)
	}
}

func expBlock(dst, a []float64) {
	const ln2High = 0x1.62e42fefp-1
	for i, v := range a[:len(dst)] {
		if !(math.Abs(v) < maxTableExponent) {
			dst[i] = math.Exp(v)
			continue
		}
		shifted := v*(expSteps/math.Ln2) + rounder
		k, steps := shifted-rounder, math.Float64bits(shifted)
		r := v - k*(ln2High/expSteps) - k*((math.Ln2-ln2High)/expSteps)
		r2 := r * r
		t := expTable[steps%expSteps]
		t += t * (r + r2*(0.5+r*(1.0/6)) + r2*r2*(1.0/24+r*(1.0/120)))
		dst[i] = math.Float64frombits(math.Float64bits(t) + steps/expSteps<<52)
	}
}

// logTable holds 1/c and log c for c = j/logSteps from 3/4 to 3/2.
var logTable = func() (table [2 * logSteps]struct{ inverse, log float64 }) {
	for j := 3 * logSteps / 4; j <= 3*logSteps/2; j++ {
		c := float64(j) / logSteps
		table[j].inverse, table[j].log = 1/c, math.Log(c)
	}
	return table
}()

func logBlock(dst, a []float64) {
	const threeQuarters, leastNormal, infinity = 0x3fe8 << 48, 1 << 52, 0x7ff << 52
	for i, v := range a[:len(dst)] {
		bits := math.Float64bits(v)
		if bits-leastNormal >= infinity-leastNormal {
			dst[i] = log(v)
			continue
		}
		exponent := int64(bits-threeQuarters) >> 52
		m := math.Float64frombits(bits - uint64(exponent)<<52)
		shifted := m + rounder/logSteps
		t := &logTable[math.Float64bits(shifted)%(2*logSteps)]
		r := (m - (shifted - rounder/logSteps)) * t.inverse
		r2 := r * r
		tail := r2 * (-0.5 + r*(1.0/3) + r2*(-0.25+r*0.2+r2*(-1.0/6+r*(1.0/7))))
		dst[i] = float64(exponent)*math.Ln2 + t.log + (r + tail)
	}
}

var atanTable = func() (table [2 * atanSteps]float64) {
	for j := range atanSteps + 1 {
		table[j] = math.Atan(float64(j) / atanSteps)
	}
	return table
}()

// octants turn an angle of at most π/4 into the whole one. Bit 0 of the index is |y| > |x|, bit 1 x < 0, bit 2 y < 0.
type octants [8]struct{ base, sign float64 }

var (
	atan2Octants   = octants{{0, 1}, {math.Pi / 2, -1}, {math.Pi, -1}, {math.Pi / 2, 1}, {0, -1}, {-math.Pi / 2, 1}, {-math.Pi, 1}, {-math.Pi / 2, -1}}
	azimuthOctants = octants{{0, 1}, {math.Pi / 2, -1}, {math.Pi, -1}, {math.Pi / 2, 1}, {belowTwoPi, -1}, {1.5 * math.Pi, 1}, {math.Pi, 1}, {1.5 * math.Pi, -1}}
)

// angleBlock computes opAtan2 or opAzimuth.
func angleBlock(o op, dst, ys, xs []float64) {
	whole := &atan2Octants
	if o == opAzimuth {
		whole = &azimuthOctants
	}
	xs = xs[:len(dst)]
	for i, y := range ys[:len(dst)] {
		x := xs[i]
		sizeX, sizeY := math.Float64bits(x)&^(1<<63), math.Float64bits(y)&^(1<<63)
		steep := (sizeX - sizeY) >> 63
		swap := (sizeX ^ sizeY) & -steep
		t := math.Float64frombits(sizeY^swap) / math.Float64frombits(sizeX^swap)
		if math.IsNaN(t) {
			dst[i] = scalar(o, y, x, 0, 0)
			continue
		}
		shifted := t + rounder/atanSteps
		c := shifted - rounder/atanSteps
		r := (t - c) / (1 + t*c)
		r2 := r * r
		small := atanTable[math.Float64bits(shifted)%(2*atanSteps)] + (r + r*r2*(-1.0/3+r2*(0.2-r2*(1.0/7))))
		octant := &whole[steep|bit(x < 0)<<1|bit(y < 0)<<2]
		dst[i] = octant.base + octant.sign*small
	}
}

// bit compiles to no branch.
func bit(holds bool) (one uint64) {
	if holds {
		one = 1
	}
	return one
}

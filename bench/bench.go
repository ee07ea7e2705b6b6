// Package bench measures the machine's memory bandwidth, and the kernels and the solver against it.
package bench

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Options say what to measure.
type Options struct {
	Bytes   int64    // about the most that one kernel works on; it should be far beyond the caches
	Sets    []string // of kernels.Supported
	Threads []int
}

// Measurement is the rate at which one kernel moves the bytes that it must read and write.
type Measurement struct {
	Kernel  string  `json:"kernel"`
	Set     string  `json:"simd"`
	Threads int     `json:"threads"`
	Rate    float64 `json:"bytes_per_second"`
	Share   float64 `json:"share"` // of the Bandwidth with as many threads
}

// Bandwidth names the measurement that the others are shares of: a triad, two arrays read and one written, in the
// fastest instruction set.
const Bandwidth = "memory bandwidth"

// A trial is a kernel with its data at hand.
type trial struct {
	name  string
	bytes float64 // that one run moves
	run   func()
}

// A setup makes trials for a team, and a function that frees their data.
type setup func(team *par.Team, bytes int64) ([]trial, func(), error)

// Run reports each measurement as it is made. It switches the whole process's instruction set, so nothing else may be solving.
func Run(ctx context.Context, o Options, report func(Measurement)) error {
	defer func(name string) { _ = kernels.Use(name) }(kernels.InUse())
	for _, threads := range o.Threads {
		if err := o.runWith(ctx, threads, report); err != nil {
			return err
		}
	}
	return nil
}

func (o Options) runWith(ctx context.Context, threads int, report func(Measurement)) error {
	team, bandwidth := par.NewTeam(threads), 0.0
	defer team.Close()
	for k, prepare := range []setup{triad, vectors, sparse, latticeOf("lshape", false), latticeOf("fichera", false), latticeOf("lshape-quad", true), latticeOf("fichera", true)} {
		trials, free, err := prepare(team, o.Bytes)
		if err != nil {
			return err
		}
		sets := o.Sets
		if all := kernels.Supported(); k == 0 {
			sets = all[len(all)-1:]
		}
		for _, t := range trials {
			for _, set := range sets {
				if err := kernels.Use(set); err != nil || ctx.Err() != nil {
					free()
					return cmp.Or(err, context.Cause(ctx))
				}
				rate := t.bytes / fastest(t.run)
				if k == 0 {
					bandwidth = rate
				}
				report(Measurement{t.name, set, threads, rate, rate / bandwidth})
			}
		}
		free()
	}
	return nil
}

// fastest returns the least time of up to five runs, or of those that begin within half a second.
func fastest(run func()) float64 {
	least := math.Inf(1)
	for began, runs := time.Now(), 0; runs < 5 && time.Since(began) < time.Second/2; runs++ {
		start := time.Now()
		run()
		least = min(least, time.Since(start).Seconds())
	}
	return least
}

const grain = 16384

// filled returns an array whose pages the team has touched.
func filled[T kernels.Float](team *par.Team, n int) []T {
	values := mem.Make[T](n)
	team.For(n, grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			values[i] = 1 / T(1+i%7)
		}
	})
	return values
}

func length(bytes int64, perEntry int) int { return max(1, int(bytes)/perEntry/grain) * grain }

func triad(team *par.Team, bytes int64) ([]trial, func(), error) {
	n := length(bytes, 24)
	a, b, c := filled[float64](team, n), filled[float64](team, n), filled[float64](team, n)
	return []trial{{Bandwidth, 24 * float64(n), func() {
		team.For(n, grain, func(_, lo, hi int) { kernels.For[float64]().Narrow(a[lo:hi], b[lo:hi], c[lo:hi], 0.5) })
	}}}, func() { mem.Free(a, b, c) }, nil
}

func vectors(team *par.Team, bytes int64) ([]trial, func(), error) {
	n := length(bytes, 32)
	x, r, q, p, z := filled[float64](team, n), filled[float64](team, n), filled[float64](team, n), filled[float32](team, n), filled[float32](team, n)
	each := func(name string, bytes int, kernel func(ops *kernels.Ops[float32], lo, hi int)) trial {
		return trial{name, float64(bytes * n), func() { team.For(n, grain, func(_, lo, hi int) { kernel(kernels.For[float32](), lo, hi) }) }}
	}
	return []trial{
		each("CG: update", 44, func(ops *kernels.Ops[float32], lo, hi int) { ops.Advance(x[lo:hi], r[lo:hi], p[lo:hi], q[lo:hi], 1e-3) }),
		each("CG: scalar product", 12, func(ops *kernels.Ops[float32], lo, hi int) { ops.Dot(r[lo:hi], z[lo:hi]) }),
		each("CG: new direction", 12, func(ops *kernels.Ops[float32], lo, hi int) { ops.Turn(p[lo:hi], z[lo:hi], 0.5) }),
		each("CG: scaling", 12, func(ops *kernels.Ops[float32], lo, hi int) { ops.Narrow(z[lo:hi], r[lo:hi], nil, 0.5) }),
	}, func() { mem.Free(x, r, q); mem.Free(p, z) }, nil
}

// sparse takes a stored matrix with the six neighbours of a vertex among triangles.
func sparse(team *par.Team, bytes int64) ([]trial, func(), error) {
	const width, rows = 6, kernels.SliceRows
	n := length(bytes, 16*width+28)
	start, cols := mem.Make[int32](n/rows+1), mem.Make[int32](width*n)
	team.For(len(cols), grain, func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			row := k/(width*rows)*rows + k%rows
			cols[k] = int32((row + n + [width]int{-300, -299, -1, 1, 299, 300}[k/rows%width]) % n)
		}
	})
	for s := range start {
		start[s] = int32(width * s)
	}
	narrow, wide := filled[float32](team, width*n), filled[float64](team, width*n)
	x, y, b, q, sums := filled[float32](team, n), filled[float32](team, n), filled[float32](team, n), filled[float64](team, n), filled[float64](team, n)
	return []trial{
		{"smoother, stored matrix", float64((8*width + 12) * n), func() {
			team.For(n, grain, func(_, lo, hi int) {
				kernels.For[float32]().Sliced(y[lo:hi], start[lo/rows:], cols, narrow, x, x[lo:hi], b[lo:hi], &[3]float32{-0.5, 0.5, 0.5})
			})
		}},
		{"operator, stored matrix", float64((12*width + 20) * n), func() {
			team.For(n, grain, func(_, lo, hi int) {
				kernels.For[float32]().SlicedExact(q[lo:hi], start[lo/rows:], cols, wide, sums[lo:hi], x, x[lo:hi])
			})
		}},
	}, func() { mem.Free(start, cols); mem.Free(narrow, x, y, b); mem.Free(wide, q, sums) }, nil
}

package lattice

import (
	"math"
	"slices"

	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

const (
	// taskPoints is about the number of points in a task. A small level is cut finer, into enoughTasks of at least leastPoints.
	taskPoints, leastPoints, enoughTasks = 16384, 2048, 256
	// stripPoints is the most that a strip has; no line across a face is longer.
	stripPoints = 1024
)

// layout places the points of one level in a vector: cell by cell, plane by plane, row by row.
type layout struct {
	*Frame
	n       int // the steps along a coarse edge
	shrink  int // by how much a row is shorter than the one before: 1 in a simplex
	points  int // in a cell
	stride  int // the same with padding, which holds zeros
	grain   int // the points in a task
	starts  []int32
	slabs   []slab
	strips  [3][]strip        // by the dimension of an entity
	tracks  []lazyTrack       // by the kind of a placement
	parents []kernels.Parents // nil until they are needed

	stiffnessScale, massScale, facetScale float64
}

// A slab is the part of a cell in the planes from k to kEnd and the rows from j to jEnd, where it has them.
type slab struct{ k, kEnd, j, jEnd int }

// A strip is a part of an entity: some lines along the first axis of its frame. The first line has length points
// and starts first steps along that axis and across steps along the second; each later one is shrink shorter.
// In a track it begins at offset, and is padded to whole slices.
type strip struct{ first, across, lines, length, shrink, points, offset int }

func (f *Frame) newLayout(level int) *layout {
	l := &layout{Frame: f, n: 1 << level}
	l.stiffnessScale, l.massScale = math.Ldexp(1.0/stiffnessUnit, -level*(f.dim-2)), math.Ldexp(1, -level*f.dim)
	l.facetScale = math.Ldexp(1, -level*(f.dim-1))
	if f.shape.Simplex() {
		l.shrink = 1
	}
	l.grain = int(max(leastPoints, min(taskPoints, Points(f.shape, len(f.cells), level)/enoughTasks)))
	planes := 1 + l.n*(f.dim-2)
	l.starts = make([]int32, planes*(l.n+1))
	open, from := slab{jEnd: l.n + 1}, 0
	for k := range planes {
		for j := range l.rows(k) {
			if l.points-from >= l.grain && f.dim == 2 {
				l.slabs, open.j, from = append(l.slabs, slab{0, 1, open.j, j}), j, l.points
			} else if l.points-from >= l.grain && j == 0 {
				l.slabs, open.k, from = append(l.slabs, slab{open.k, k, 0, l.n + 1}), k, l.points
			}
			l.starts[k*(l.n+1)+j] = int32(l.points)
			l.points += l.rowLength(j, k)
		}
	}
	open.kEnd = planes
	l.slabs, l.stride = append(l.slabs, open), par.Chunks(l.points, kernels.SliceRows)*kernels.SliceRows
	l.cutStrips()
	for _, strips := range l.strips {
		for k := 1; k < len(strips); k++ {
			strips[k].offset = strips[k-1].offset + strips[k-1].padded()
		}
	}
	l.tracks = make([]lazyTrack, f.kinds)
	return l
}

func (l *layout) cutStrips() {
	l.strips[0] = []strip{{lines: 1, length: 1, points: 1}}
	for first := 1; first < l.n; first += stripPoints {
		length := min(stripPoints, l.n-first)
		l.strips[1] = append(l.strips[1], strip{first: first, lines: 1, length: length, points: length})
	}
	for across := 1; l.dim == 3 && across < l.n-l.shrink; across++ {
		length, last := l.n-1-l.shrink*across, len(l.strips[2])-1
		beginsSlab := slices.ContainsFunc(l.slabs, func(s slab) bool { return s.k == across })
		if last < 0 || beginsSlab || l.strips[2][last].points+length > stripPoints {
			l.strips[2], last = append(l.strips[2], strip{first: 1, across: across, length: length, shrink: l.shrink}), last+1
		}
		l.strips[2][last].lines++
		l.strips[2][last].points += length
	}
}

// Len is the length of a vector.
func (l *layout) Len() int { return len(l.cells) * l.stride }

func (l *layout) rows(k int) int         { return l.n + 1 - l.shrink*k }
func (l *layout) rowLength(j, k int) int { return l.n + 1 - l.shrink*(j+k) }

// A spot is a point, or a step, in the terms of layout.starts.
type spot struct{ row, column int }

func (l *layout) spot(p point) spot { return spot{p[2]*(l.n+1) + p[1], p[0]} }

func (s spot) plus(times int, t spot) spot {
	return spot{s.row + times*t.row, s.column + times*t.column}
}

func (l *layout) index(s spot) int { return int(l.starts[s.row]) + s.column }

// cellOf returns one cell's part of a vector.
func cellOf[T kernels.Float](l *layout, x []T, cell int) []T { return x[cell*l.stride:][:l.stride] }

// A taskList is a loop that has yet to run.
type taskList struct {
	n   int
	run func(worker, task int) float64
}

// sum adds up, in a fixed order, what the tasks return.
func (l *layout) sum(t taskList) float64 { return l.team.SumEach(t.n, t.run) }

// sumSlabs adds up what body returns for all slabs of all cells.
func (l *layout) sumSlabs(body func(worker, cell int, s slab) float64) float64 {
	return l.sum(l.slabTasks(1, body))
}

// sumStrips does the same for all strips of all entities.
func (l *layout) sumStrips(body func(worker, entity int, s *strip) float64) float64 {
	return l.sum(l.stripTasks(body))
}

// slabTasks sizes the tasks for a body that sets up the given number of stencils in each cell.
func (l *layout) slabTasks(stencils int, body func(worker, cell int, s slab) float64) taskList {
	count, grain := len(l.slabs), max(1, l.grain/(l.points+256*stencils))
	return taskList{par.Chunks(count*len(l.cells), grain), func(worker, task int) (sum float64) {
		for k := task * grain; k < min((task+1)*grain, count*len(l.cells)); k++ {
			sum += body(worker, k/count, l.slabs[k%count])
		}
		return sum
	}}
}

func (l *layout) stripTasks(body func(worker, entity int, s *strip) float64) taskList {
	// The largest entities go first, and a copy counts for some points.
	var tasks, grains [3]int
	for dim, strips := range l.strips[:l.dim] {
		if len(strips) > 0 {
			copies := 2 << (2 * (l.dim - 1 - dim))
			grains[dim] = max(1, l.grain/4/(copies*(strips[0].points+8)))
			tasks[dim] = par.Chunks(len(strips)*(l.firstOfDim[dim+1]-l.firstOfDim[dim]), grains[dim])
		}
	}
	return taskList{tasks[0] + tasks[1] + tasks[2], func(worker, task int) (sum float64) {
		dim := 2
		for ; task >= tasks[dim]; dim-- {
			task -= tasks[dim]
		}
		strips := l.strips[dim]
		for k := task * grains[dim]; k < min((task+1)*grains[dim], len(strips)*(l.firstOfDim[dim+1]-l.firstOfDim[dim])); k++ {
			sum += body(worker, l.firstOfDim[dim]+k/len(strips), &strips[k%len(strips)])
		}
		return sum
	}}
}

// sumAll is sumSlabs and sumStrips in one pass, for bodies that do not depend on each other. A strip follows a slab beside it,
// since by themselves the strips in 3D would fetch most cache lines a second time.
func (l *layout) sumAll(inside func(worker, cell int, s slab) float64, skeleton func(worker, entity int, s *strip) float64) float64 {
	if l.grain == leastPoints {
		// Such a level stays in the cache, and the cells that come first would have most of its work.
		strips, slabs := l.stripTasks(skeleton), l.slabTasks(1, inside)
		return l.team.SumEach(strips.n+slabs.n, func(worker, task int) float64 {
			if task < strips.n {
				return strips.run(worker, task)
			}
			return slabs.run(worker, task-strips.n)
		})
	}
	return l.sum(l.slabTasks(len(l.parts), func(worker, c int, s slab) float64 {
		sum := inside(worker, c, s)
		for part := range l.inside() {
			e := l.entity(c, part)
			if int(l.copies[l.start[e]].cell) != c {
				continue
			}
			for k, strips := 0, l.strips[l.parts[part].dim]; k < len(strips); k++ {
				if s.isBeside(&strips[k], l.dim) {
					sum += skeleton(worker, e, &strips[k])
				}
			}
		}
		return sum
	}))
}

// isBeside holds for just one slab of a cell.
func (s slab) isBeside(t *strip, dim int) bool {
	if dim == 2 {
		return s.j <= t.first && t.first < s.jEnd
	}
	return s.k <= t.across && t.across < s.kEnd
}

// innerPatches calls visit with the points of a slab that lie inside the cell, plane by plane; first is the first of them.
func (l *layout) innerPatches(s slab, visit func(p *kernels.Patch, first point)) {
	var patch kernels.Patch
	for k := max(s.k, l.dim-2); k < min(s.kEnd, l.n); k++ {
		first := point{1, max(s.j, 1), k}
		if rows := min(s.jEnd, l.rows(k)-1-l.shrink) - first[1]; rows > 0 {
			patch = kernels.Patch{First: l.index(l.spot(first)), Rows: rows, Length: l.rowLength(first[1], k) - 2, Shrink: l.shrink, Gap: 2}
			visit(&patch, first)
		}
	}
}

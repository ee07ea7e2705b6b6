package lattice

import (
	"math"

	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

const (
	// taskPoints is about the number of points in a task.
	taskPoints = 16384
	// stripPoints is the most that a strip has; no line across a face is longer.
	stripPoints = 1024
)

// layout places the points of one level in a vector: cell by cell, plane by plane, row by row.
type layout struct {
	*Frame
	n      int // the steps along a coarse edge
	shrink int // by how much a row is shorter than the one before: 1 in a simplex
	points int // in a cell
	stride int // the same with padding, which holds zeros
	starts []int32
	slabs  []slab
	strips [3][]strip // by the dimension of an entity

	stiffnessScale, massScale float64
}

// A slab is the part of a cell in the planes from k to kEnd and the rows from j to jEnd, where it has them.
type slab struct{ k, kEnd, j, jEnd int }

// A strip is a part of an entity: some lines along the first axis of its frame. The first line has length points
// and starts first steps along that axis and across steps along the second; each later one is shrink shorter.
type strip struct{ first, across, lines, length, shrink, points int }

func (f *Frame) newLayout(level int) *layout {
	l := &layout{Frame: f, n: 1 << level}
	l.stiffnessScale, l.massScale = math.Ldexp(1.0/stiffnessUnit, -level*(f.dim-2)), math.Ldexp(1, -level*f.dim)
	if f.shape.Simplex() {
		l.shrink = 1
	}
	planes := 1 + l.n*(f.dim-2)
	l.starts = make([]int32, planes*(l.n+1))
	open, from := slab{jEnd: l.n + 1}, 0
	for k := range planes {
		for j := range l.rows(k) {
			if l.points-from >= taskPoints && f.dim == 2 {
				l.slabs, open.j, from = append(l.slabs, slab{0, 1, open.j, j}), j, l.points
			} else if l.points-from >= taskPoints && j == 0 {
				l.slabs, open.k, from = append(l.slabs, slab{open.k, k, 0, l.n + 1}), k, l.points
			}
			l.starts[k*(l.n+1)+j] = int32(l.points)
			l.points += l.rowLength(j, k)
		}
	}
	open.kEnd = planes
	l.slabs, l.stride = append(l.slabs, open), par.Chunks(l.points, kernels.SliceRows)*kernels.SliceRows
	l.cutStrips()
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
		if last < 0 || l.strips[2][last].points+length > stripPoints {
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

// sumSlabs adds up, in a fixed order, what body returns for all slabs of all cells.
func (l *layout) sumSlabs(body func(worker, cell int, s slab) float64) float64 {
	count := len(l.slabs)
	return l.team.Sum(count*len(l.cells), max(1, taskPoints/(l.points+256)), func(worker, lo, hi int) (sum float64) {
		for k := lo; k < hi; k++ {
			sum += body(worker, k/count, l.slabs[k%count])
		}
		return sum
	})
}

// sumStrips does the same for all strips of all entities.
func (l *layout) sumStrips(body func(worker, entity int, s *strip) float64) float64 {
	// The largest entities go first, and a copy counts for some points.
	var tasks, grains [3]int
	for dim, strips := range l.strips[:l.dim] {
		if len(strips) > 0 {
			copies := 2 << (2 * (l.dim - 1 - dim))
			grains[dim] = max(1, taskPoints/4/(copies*(strips[0].points+8)))
			tasks[dim] = par.Chunks(len(strips)*(l.firstOfDim[dim+1]-l.firstOfDim[dim]), grains[dim])
		}
	}
	return l.team.SumEach(tasks[0]+tasks[1]+tasks[2], func(worker, task int) (sum float64) {
		dim := 2
		for ; task >= tasks[dim]; dim-- {
			task -= tasks[dim]
		}
		strips := l.strips[dim]
		for k := task * grains[dim]; k < min((task+1)*grains[dim], len(strips)*(l.firstOfDim[dim+1]-l.firstOfDim[dim])); k++ {
			sum += body(worker, l.firstOfDim[dim]+k/len(strips), &strips[k%len(strips)])
		}
		return sum
	})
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

// A track is where a strip lies in one cell.
type track struct {
	*strip
	start, along, next spot // next leads from line to line
}

// track places a strip of a level whose spacing is the given multiple of this one's.
func (l *layout) track(p placement, s *strip, spacing int) track {
	origin := l.spot(l.corner(p.frame[0]))
	t := track{strip: s}
	t.along = t.along.plus(spacing, l.spot(l.corner(p.frame[1])).plus(-1, origin))
	t.next = t.next.plus(spacing, l.spot(l.corner(p.frame[2])).plus(-1, origin))
	t.start = t.start.plus(l.n, origin).plus(s.first, t.along).plus(s.across, t.next)
	return t
}

// eachLine calls visit with the start of each line, and the range that it takes in a buffer for the strip.
func (t *track) eachLine(visit func(start spot, lo, hi int)) {
	for line, lo := 0, 0; line < t.lines; line++ {
		hi := lo + t.length - line*t.shrink
		visit(t.start.plus(line, t.next), lo, hi)
		lo = hi
	}
}

// addFrom adds factor times one copy of a strip to dst.
func addFrom[D, T kernels.Float](l *layout, dst []D, factor D, x []T, p placement, s *strip) {
	t, cell := l.track(p, s, 1), cellOf(l, x, int(p.cell))
	t.eachLine(func(at spot, lo, hi int) { addLine(dst[lo:hi], factor, cell, l.starts, at, t.along) })
}

func addLine[D, T kernels.Float](dst []D, factor D, cell []T, starts []int32, at, along spot) {
	row, column := at.row, at.column
	for i := range dst {
		dst[i] += factor * D(cell[int(starts[row])+column])
		row, column = row+along.row, column+along.column
	}
}

// store writes a strip's values to the given copies.
func store[T kernels.Float](l *layout, y, values []T, copies []placement, s *strip) {
	for _, p := range copies {
		t, cell, starts := l.track(p, s, 1), cellOf(l, y, int(p.cell)), l.starts
		t.eachLine(func(at spot, lo, hi int) {
			if t.along == (spot{0, 1}) {
				copy(cell[l.index(at):], values[lo:hi])
				return
			}
			row, column, along := at.row, at.column, t.along
			for _, value := range values[lo:hi] {
				cell[int(starts[row])+column] = value
				row, column = row+along.row, column+along.column
			}
		})
	}
}

var noLoad [stripPoints]float64

// storeLoad writes a strip's values to the first copy, and zeros to the others.
func (l *layout) storeLoad(y, values []float64, entity int, s *strip) {
	copies := l.copiesOf(entity)
	store(l, y, values, copies[:1], s)
	store(l, y, noLoad[:], copies[1:], s)
}

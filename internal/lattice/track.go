package lattice

import (
	"sync"

	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// A track lists where the points of an entity lie in a cell's part of a vector: first the points themselves, then their
// neighbours along each link of the part.
type track struct {
	indices []int32
	length  int // of each list
	// inRows says that each line of a strip lies in a row, so that it needs only its first index.
	inRows bool
	// stepOf names the step of each list that stays within the entity, by its coordinates in the frame that all copies
	// share. It is 0 for other lists, and listOf is its inverse.
	stepOf [mostSteps]uint8
	listOf [10]uint8
}

// along returns a strip's part of list k.
func (t *track) along(k int, s *strip) []int32 { return t.indices[k*t.length+s.offset:][:s.padded()] }

// eachLine visits the ranges of a strip's points that are its lines.
func (s *strip) eachLine(visit func(lo, hi int)) {
	for lo, length := 0, s.length; lo < s.points; length -= s.shrink {
		visit(lo, lo+length)
		lo += length
	}
}

func (s *strip) padded() int { return par.Chunks(s.points, kernels.SliceRows) * kernels.SliceRows }

// lazyTrack holds those for the level's own points, and for the points of the level below.
type lazyTrack [2]struct {
	once sync.Once
	track
}

func (l *layout) track(p placement) *track { return l.trackOf(p, l) }

// trackOf returns that of the points of a level, which is this one or the one below.
func (l *layout) trackOf(p placement, level *layout) *track {
	spacing := l.n / level.n
	entry := &l.tracks[p.kind][spacing-1]
	entry.once.Do(func() {
		part := &l.parts[p.part]
		strips, origin := level.strips[part.dim], l.spot(l.corner(p.frame[0]))
		along, next := l.spot(l.corner(p.frame[1])).plus(-1, origin), l.spot(l.corner(p.frame[2])).plus(-1, origin)
		entry.nameSteps(l.reference, p)
		entry.inRows = spacing == 1 && along == spot{0, 1} && strips[0].length >= kernels.SliceRows
		entry.length = strips[len(strips)-1].offset + strips[len(strips)-1].padded()
		entry.indices = make([]int32, (1+len(part.links))*entry.length)
		for k := range 1 + len(part.links) {
			var start spot
			if k > 0 {
				start = l.spot(part.links[k-1].step)
			}
			for _, s := range strips {
				list := entry.along(k, &s)[:0]
				for line := range s.lines {
					at := start.plus(l.n, origin).plus(spacing*s.first, along).plus(spacing*(s.across+line), next)
					for i := range s.length - line*s.shrink {
						list = append(list, int32(l.index(at.plus(spacing*i, along))))
					}
				}
				for len(list) < s.padded() {
					list = append(list, list[0])
				}
			}
		}
	})
	return &entry.track
}

func (t *track) nameSteps(r *reference, p placement) {
	part := &r.parts[p.part]
	var axes [2]point
	for k := range min(2, part.dim) {
		axes[k] = r.corner(p.frame[k+1]).plus(-1, r.corner(p.frame[0]))
	}
	for k, link := range part.links {
		for name := 1; name < len(t.listOf); name++ {
			if link.step == (point{}).plus((name-1)%3-1, axes[0]).plus((name-1)/3-1, axes[1]) {
				t.stepOf[1+k], t.listOf[name] = uint8(name), uint8(1+k)
				break
			}
		}
	}
}

// addFrom adds factor times one copy of a strip to dst.
func addFrom[D, T kernels.Float](l *layout, dst []D, factor D, x []T, p placement, s *strip) {
	cell := cellOf(l, x, int(p.cell))
	for i, index := range l.track(p).along(0, s)[:len(dst)] {
		dst[i] += factor * D(cell[index])
	}
}

// store writes a strip's values to the given copies.
func store[T kernels.Float](l *layout, y, values []T, copies []placement, s *strip) {
	for _, p := range copies {
		t := l.track(p)
		cell, indices := cellOf(l, y, int(p.cell)), t.along(0, s)[:s.points]
		if t.inRows {
			s.eachLine(func(lo, hi int) { copy(cell[indices[lo]:], values[lo:hi]) })
			continue
		}
		for i, value := range values[:len(indices)] {
			cell[indices[i]] = value
		}
	}
}

var noLoad [stripPoints]float64

// storeLoad writes a strip's values to the first copy, and zeros to the others.
func (l *layout) storeLoad(y, values []float64, entity int, s *strip) {
	copies := l.copiesOf(entity)
	store(l, y, values, copies[:1], s)
	store(l, y, noLoad[:], copies[1:], s)
}

package patch

import (
	"github.com/certifem/certifem/internal/dense"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/mem"
)

const (
	// laneUnknowns is the most that a system may have to be solved in a lane, where all cost as much as the largest.
	laneUnknowns = 32
	// fewLanes systems are solved faster one by one.
	fewLanes = 12
	// triangle is the room for one matrix that waits for its lane.
	triangle = laneUnknowns*(laneUnknowns+1)/2 + 1
)

// System is a positive semidefinite system that is being assembled.
type System struct {
	// Entry (i, j) of the matrix, for j ≤ i, is Values[Base[i]+j].
	Values []float64
	Base   []int32
	Load   []float64
}

// Entry returns the place of entry (i, j), which is also that of (j, i).
func (y *System) Entry(i, j int32) *float64 { return &y.Values[y.Base[max(i, j)]+min(i, j)] }

// Outline holds the first column of each row of a matrix that may be other than zero.
type Outline []int32

// Couple makes room for the entries between all of the unknowns. Those below 0 are left out.
func (o Outline) Couple(unknowns []int32) {
	least := int32(len(o))
	for _, i := range unknowns {
		if i >= 0 {
			least = min(least, i)
		}
	}
	for _, i := range unknowns {
		if i >= 0 {
			o[i] = min(o[i], least)
		}
	}
}

// Solver solves a group of up to lanes.Count systems: the small ones side by side, and the others in skyline storage.
// An unknown that the earlier ones of its system leave undetermined is zero. The zero Solver is ready for Reset.
type Solver struct {
	ends      []int     // of each system in vectors
	vectors   []float64 // for each system a zero, and then its load or its solution
	waiting   []int     // the systems that wait for a lane
	triangles []float64 // their matrices
	open      int       // the large system that is being assembled, or -1

	inLanes dense.System
	skyline dense.Skyline
	outline Outline
}

var triangleBases = func() (base [laneUnknowns]int32) {
	for i := range base {
		base[i] = int32(dense.At(i, 0))
	}
	return base
}()

// Reset starts an empty group.
func (s *Solver) Reset() {
	s.ends, s.vectors, s.waiting, s.open = append(s.ends[:0], 0), s.vectors[:0], s.waiting[:0], -1
	s.triangles = mem.Resize(s.triangles, lanes.Count*triangle)
}

// Add returns a zero system with n unknowns, which must be assembled before the next call. If it is large, couple is
// asked for its outline; nil stands for a full matrix.
func (s *Solver) Add(n int, couple func(Outline)) System {
	s.solveOpen()
	k := len(s.ends) - 1
	s.vectors = append(s.vectors, make([]float64, n+1)...)
	s.ends = append(s.ends, len(s.vectors))
	if n == 0 {
		return System{}
	}
	if n <= laneUnknowns {
		values := s.triangles[len(s.waiting)*triangle:][:dense.At(n, 0)]
		clear(values)
		s.waiting = append(s.waiting, k)
		return System{values, triangleBases[:n], s.unknowns(k)}
	}
	s.resetSkyline(n, couple)
	s.open = k
	return System{s.skyline.Values, s.skyline.Base, s.unknowns(k)}
}

// Solution returns that of the k-th system after Solve. Unknown i is at i+1, so that -1 can name one that is held at zero.
func (s *Solver) Solution(k int) []float64 { return s.vectors[s.ends[k]:s.ends[k+1]] }

func (s *Solver) unknowns(k int) []float64 { return s.Solution(k)[1:] }

func (s *Solver) resetSkyline(n int, couple func(Outline)) {
	s.outline = mem.Resize(s.outline, n)
	clear(s.outline)
	if couple != nil {
		for i := range s.outline {
			s.outline[i] = int32(i)
		}
		couple(s.outline)
	}
	s.skyline.Reset(s.outline)
}

func (s *Solver) solveOpen() {
	if s.open >= 0 {
		s.skyline.Solve(s.unknowns(s.open))
		s.open = -1
	}
}

// Solve solves all systems of the group.
func (s *Solver) Solve() {
	s.solveOpen()
	if len(s.waiting) <= fewLanes {
		for l := range s.waiting {
			s.solveAlone(l)
		}
		return
	}
	s.fillLanes()
	solution := s.inLanes.Solve()
	for l, k := range s.waiting {
		if s.lostPivot(l) {
			s.solveAlone(l)
			continue
		}
		x := s.unknowns(k)
		for i := range x {
			x[i] = solution[i][l]
		}
	}
}

// solveAlone solves the system that waits for lane l without it.
func (s *Solver) solveAlone(l int) {
	x := s.unknowns(s.waiting[l])
	s.resetSkyline(len(x), nil)
	copy(s.skyline.Values, s.triangles[l*triangle:])
	s.skyline.Solve(x)
}

// lostPivot reports whether the factorisation in lane l has shown its matrix to be singular.
func (s *Solver) lostPivot(l int) bool {
	for i := range s.unknowns(s.waiting[l]) {
		diagonal := dense.At(i, i)
		if !(s.inLanes.Rows[diagonal][l] > dense.LostPivot*s.triangles[l*triangle+diagonal]) {
			return true
		}
	}
	return false
}

// fillLanes pads the waiting systems with the identity to the size of the largest, and moves them to their lanes.
func (s *Solver) fillLanes() {
	n := 0
	for _, k := range s.waiting {
		n = max(n, len(s.unknowns(k)))
	}
	s.inLanes.Reset(n)
	matrix, load := s.inLanes.Matrix(), s.inLanes.Load()
	clear(load)
	for l := range lanes.Count {
		var own []float64
		if l < len(s.waiting) {
			own = s.unknowns(s.waiting[l])
		}
		for i, value := range own {
			load[i][l] = value
		}
		values := s.triangles[l*triangle:][:len(matrix)]
		clear(values[dense.At(len(own), 0):])
		for i := len(own); i < n; i++ {
			values[dense.At(i, i)] = 1
		}
	}
	// Eight lanes are a cache line.
	const line = 8
	for first := 0; first < lanes.Count; first += line {
		for k := range matrix {
			to, from := (*[line]float64)(matrix[k][first:]), (*[(line-1)*triangle + 1]float64)(s.triangles[first*triangle+k:])
			to[0], to[1], to[2], to[3] = from[0], from[triangle], from[2*triangle], from[3*triangle]
			to[4], to[5], to[6], to[7] = from[4*triangle], from[5*triangle], from[6*triangle], from[7*triangle]
		}
	}
}

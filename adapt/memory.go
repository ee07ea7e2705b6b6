package adapt

import (
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/machine"
	"github.com/certifem/certifem/mesh"
)

// Forecast is the largest level of a run, as far as that is known before it starts.
type Forecast struct {
	Level int
	Size
	MeshFree bool
	Memory   int64 // the peak in bytes

	// Open says that only the run can tell where it ends. The Forecast then is of a level with
	// Stop.MaxDofs unknowns, or without that rule of the first.
	Open bool
	// Degree is that of the level, or with AutoDegree that of the first.
	Degree int
}

// Predict tells what the run will need, whatever Memory allows.
func (p *Plan) Predict() Forecast {
	defer p.startTeam()()
	s, last := p.Stop, p.uniformOutline(p.InitialRefinements)
	isLast := func() bool { return s.MaxLevel != nil && last.number >= *s.MaxLevel }
	peak, open := p.need(last), false
	switch {
	case isLast():
	case p.Marking == Uniform && (s.MaxLevel != nil || s.MaxDofs > 0):
		for !isLast() && last.Cells < 1e17 {
			next := p.uniformOutline(last.number + 1)
			if s.MaxDofs > 0 && next.Dofs > s.MaxDofs {
				break
			}
			last, peak = next, max(peak, p.need(next))
		}
		open = p.hasTolerance() || s.MaxTime > 0
	case s.MaxDofs > last.Dofs:
		last.Size = typicalSize(p.Mesh.Shape, p.Element, last.degree, s.MaxDofs)
		peak, open = max(peak, p.need(last)), true
	default:
		open = true
	}
	return Forecast{last.number, last.Size, last.meshFree, peak, open, last.degree}
}

// typicalSize is that of a fine mesh with the given number of unknowns.
func typicalSize(shape mesh.Shape, element fem.Element, degree int, dofs int64) Size {
	cellsPerVertex := [...]float64{mesh.Triangle: 2, mesh.Tetrahedron: 5.6, mesh.Quadrilateral: 1, mesh.Hexahedron: 0.9}[shape]
	vertices := 1.1 * float64(min(dofs, 1e17)) / math.Pow(float64(degree), float64(shape.Dim()))
	if element == fem.CR {
		vertices /= cellsPerVertex * float64(shape.Facets()) / 2
	}
	return Size{int64(vertices * cellsPerVertex), int64(vertices), dofs}
}

// obstacle says why a level cannot be done, or is empty.
func (p *Plan) obstacle(o outline) string {
	var text string
	switch need := p.need(o); {
	case p.Memory > 0 && need > p.Memory:
		text = fmt.Sprintf("would need %s of memory, and %s are allowed", machine.FormatSize(need), machine.FormatSize(p.Memory))
	case !o.meshFree && o.Cells > int64(p.Mesh.Shape.MaxCells()):
		text = fmt.Sprintf("would have %d cells, and a stored mesh can have %d", o.Cells, p.Mesh.Shape.MaxCells())
	case o.meshFree && o.number > lattice.Deepest(p.Mesh.Shape):
		text = fmt.Sprintf("lies beyond level %d, the last that can be indexed; start from a finer mesh", lattice.Deepest(p.Mesh.Shape))
	default:
		return ""
	}
	if e := p.wholeMeshEstimator(); e != nil && p.latticeApplies() {
		text += fmt.Sprintf(" (%s needs the whole mesh stored; without it, far less would do)", e.ID)
	}
	return text
}

func (p *Plan) wholeMeshEstimator() *estimators.Estimator {
	for _, e := range p.Estimators {
		if e.Reach == estimators.WholeMesh {
			return e
		}
	}
	return nil
}

// sharesDerived reports whether estimators keep what they derive for one another. With many of them on a
// large level it would add up to too much.
func (p *Plan) sharesDerived(size Size) bool { return len(p.running()) <= 2 || size.Cells <= 100_000 }

// footprint holds measured peaks, in bytes.
type footprint struct {
	perCell, perVertex, perDof float64
}

func (b footprint) of(s Size) float64 {
	return b.perCell*float64(s.Cells) + b.perVertex*float64(s.Vertices) + b.perDof*float64(s.Dofs)
}

// The footprints of a mesh with its solution, and of assembling and solving on top of that.
var (
	meshFootprints = [...]footprint{
		mesh.Triangle: {24, 28, 8}, mesh.Tetrahedron: {34, 40, 8}, mesh.Quadrilateral: {40, 40, 8}, mesh.Hexahedron: {70, 70, 8},
	}
	solveFootprints = [...][2]footprint{ // in 2D and in 3D
		fem.P1: {{0, 265, 0}, {0, 390, 0}},
		fem.CR: {{360, 0, 0}, {470, 0, 0}},
		fem.Q1: {{0, 340, 0}, {0, 680, 0}},
	}
)

const (
	// processBytes is the program itself with its small garbage, and threadBytes a worker's scratch.
	processBytes = 48 << 20
	threadBytes  = 4 << 20
	// pieceBytes is what each cell of a piece costs, without its indicators.
	pieceBytes = 80
)

// need predicts the peak of a level in bytes.
func (p *Plan) need(o outline) int64 { return p.needWith(o, p.Team.Size()) }

// baseNeed is what a run holds on any level.
func (p *Plan) baseNeed(threads int) float64 {
	first := Size{int64(p.Mesh.NumCells()), int64(p.Mesh.NumVertices()), 0}
	return processBytes + threadBytes*float64(threads) + meshFootprints[p.Mesh.Shape].of(first)
}

func (p *Plan) needWith(o outline, threads int) int64 {
	bytes := p.baseNeed(threads)
	if o.meshFree {
		bytes += p.latticeNeed(o, threads)
	} else {
		bytes += p.storedNeed(o)
	}
	return int64(min(bytes, 1<<62))
}

// estimatingBytes is the peak of the estimators, for each cell of a mesh or a tile of the given size.
func (p *Plan) estimatingBytes(size Size) float64 {
	running, bytes := p.running(), []int{0, 0}
	for _, e := range running {
		bytes = append(bytes, e.CellBytes(p.Element, p.Problem))
	}
	slices.Sort(bytes)
	slices.Reverse(bytes)
	if p.sharesDerived(size) {
		bytes[0] += bytes[1] / 3 // the rest is topology that both need
	}
	if p.needsDataTerms() {
		bytes[0] += estimators.DataBytes(p.Problem)
	}
	return float64(bytes[0] + 8*len(running))
}

// bentBytes is what a bound of degree 1 adds for a cell that is not affine, whose flux and data it keeps as polynomials.
var bentBytes = [...]float64{mesh.Triangle: 320, mesh.Tetrahedron: 900, mesh.Quadrilateral: 450, mesh.Hexahedron: 2600}

func bentShareOf(m *mesh.Mesh) float64 {
	if m.Axisymmetric() || !m.Shape.Simplex() && !m.Affine() {
		return 1
	}
	curved := 0.0
	for c := 0; m.Curved() && c < m.NumCells(); c++ {
		if m.Curve(c) != nil {
			curved++
		}
	}
	// Refinement may favour those, and straight cells share their chunks.
	return min(1, 3*curved/float64(m.NumCells()))
}

func (p *Plan) runsGuaranteed() bool {
	return slices.ContainsFunc(p.running(), func(e *estimators.Estimator) bool { return e.Guaranteed })
}

func (p *Plan) storedNeed(o outline) float64 {
	solving := solveFootprints[p.Element][p.Mesh.Dim()-2].of(o.Size)
	// Arrays too small to be given back at once wait for the collector.
	garbage := min(28<<20, 80*float64(o.Cells))
	estimating := p.estimatingBytes(o.Size) * float64(o.Cells)
	if o.degree > 1 {
		// The hierarchy is gone by the time of the estimate, but the numbering and the operator stay.
		each := higherBytes[p.Mesh.Dim()-2][o.degree]
		solving += each.solving * float64(o.Cells)
		if p.runsGuaranteed() {
			estimating += each.bounding * float64(o.Cells)
		}
		estimating += (each.solving/2 + float64(estimators.DataBytes(p.Problem)*o.degree*o.degree)) * float64(o.Cells)
	}
	if p.runsGuaranteed() || len(p.Quantities) > 0 {
		estimating += p.bentShare * bentBytes[p.Mesh.Shape] * math.Pow(float64(max(1, o.degree)), float64(p.Mesh.Dim())/2) * float64(o.Cells)
	}
	if n := float64(len(p.Quantities)); n > 0 {
		// The primal's witness stays while each dual has its own.
		bounding := float64(estimators.Find(estimators.CertifiedID).CellBytes(p.Element, p.Problem)) + higherBytes[p.Mesh.Dim()-2][o.degree].bounding
		solving += 8 * (n + 4) * float64(o.Dofs)
		estimating = max(estimating, bounding*float64(o.Cells)) + 0.6*bounding*float64(o.Cells) + 8*n*float64(o.Dofs+o.Cells)
	}
	smoothing, searching := p.stackNeed(o)
	return garbage + meshFootprints[p.Mesh.Shape].of(o.Size) + max(solving+smoothing, estimating+searching)
}

// higherBytes is what a degree adds for each cell to the peaks of degree 1, in 2D and in 3D.
var higherBytes = [2][fem.HighestDegree + 1]struct{ solving, bounding float64 }{
	{2: {240, 260}, 3: {460, 600}, 4: {760, 1000}},
	{2: {260, 800}, 3: {600, 2100}, 4: {1200, 4200}},
}

// latticeNeed is the larger of the solve, and of the solution with a tile for each worker and a piece.
func (p *Plan) latticeNeed(o outline, threads int) float64 {
	shape, cells := p.Mesh.Shape, p.Mesh.NumCells()
	if p.condition == 0 {
		p.condition = lattice.Condition(p.solution(p.Mesh), p.mayFloat)
	}
	const withHalo, kept = 1.6, 1.35 // a tile's arrays stay until it is done
	tile := Size{Cells: 1 << (shape.Dim() * min(o.number, lattice.TileDepth(shape)))}
	viewing := 8*lattice.Points(shape, cells, o.number) + p.tableBytes(o)
	if len(p.Estimators) > 0 || p.TrueError {
		viewing += min(float64(o.Cells), float64(threads)*float64(tile.Cells)) * withHalo * (100 + kept*p.estimatingBytes(tile))
	}
	if p.Pieces {
		viewing += float64(min(o.Cells, pieceCells)) * float64(pieceBytes+8*len(p.Estimators))
	}
	firstSystem := solveFootprints[p.Element][shape.Dim()-2].of(Size{int64(cells), int64(p.Mesh.NumVertices()), 0})
	return max(viewing, firstSystem+lattice.Bytes(shape, cells, o.number, p.condition))
}

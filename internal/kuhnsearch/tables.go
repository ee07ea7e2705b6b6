package kuhnsearch

import (
	"slices"

	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/kuhn"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// tables holds what the search needs of a pattern, whatever the geometry.
//
// A correction has the fields of the circulations round the vertices in 2D or the edges in 3D, and then those of a flux but
// for the flows. The shares of the imbalance have a field for each corner of each class.
type tables struct {
	// These are by class. The first visit gathers a test function and then the flows.
	testPlaces, fluxPlaces, gatherPlaces, correctionPlaces, sharePlaces, noPlaces [][]kernels.Place

	correctionLength, sharesLength int

	identity   element.Matrix
	halfTraces byClass        // from the modes of a linear field to half its entries in a flux
	moments    byClass        // from a flux to the integrals of its outward trace times the hats
	toFlux     element.Matrix // from a correction

	stars, circulations []stencil
	onFacet             [][]int32 // the entries of a correction that change the flux through each facet of a tile
}

// stencil is one linear map, applied at many points.
type stencil struct {
	table    element.Matrix
	to, from []kernels.Place
	rows     []kernels.Runs
}

func (s *stencil) apply(c *lanes.Chunk, y, x []float64) {
	for _, runs := range s.rows {
		rows := c.Fresh().Take(len(s.from))
		kernels.PickRuns(rows, x, runs, s.from)
		kernels.DepositRuns(y, c.Mix(s.table.Data, rows), runs, s.to)
	}
}

var allTables element.Memo[*kuhn.Pattern, *tables]

func tablesOf(team *par.Team, p *kuhn.Pattern) *tables {
	return allTables.Of(p, func() *tables {
		d := p.Dim
		t := &tables{
			correctionLength: p.Length(d-2) + (d-1)*p.Length(d-1), sharesLength: (d + 1) * p.Length(d),
			identity: element.Identity(d), toFlux: toFlux(d), noPlaces: make([][]kernels.Place, len(p.Classes)),
		}
		for k := range p.Classes {
			t.addClass(p, k)
		}
		facets := p.Kinds[d-1]
		t.stars, t.circulations, t.onFacet = make([]stencil, 1<<(d+1)-1), make([]stencil, len(facets)), make([][]int32, d+1)
		team.Each(len(t.stars)+len(facets)+len(t.onFacet), func(_, k int) {
			switch facet := k - len(t.stars); {
			case facet < 0:
				t.stars[k] = star(p, k+1)
			case facet < len(facets):
				t.circulations[facet] = circulation(p, facets[facet])
			default:
				t.onFacet[facet-len(facets)] = correctionsOn(p, facet-len(facets))
			}
		})
		return t
	})
}

// hinges lists the corners of the parts of a cell round which a flux can circulate.
func hinges(d int) (list [][]int) {
	if d == 2 {
		return [][]int{{0}, {1}, {2}}
	}
	for _, pair := range kuhn.Pairs(d + 1) {
		list = append(list, pair[:])
	}
	return list
}

// toFlux returns the table for one cell. The flow through a facet is the alternating sum over the hinges on its boundary.
func toFlux(d int) element.Matrix {
	list := hinges(d)
	table := element.Build(d*(d+1), len(list)+(d-1)*(d+1), func(int, int) float64 { return 0 })
	for i := range d + 1 {
		corners := slices.Delete([]int{0, 1, 2, 3}[:d+1], i, i+1)
		for j := range corners {
			hinge := slices.Delete(slices.Clone(corners), j, j+1)
			table.Row(i * d)[slices.IndexFunc(list, func(h []int) bool { return slices.Equal(h, hinge) })] = float64(1 - j%2*2)
		}
		for mode := 1; mode < d; mode++ {
			table.Row(i*d + mode)[len(list)+i*(d-1)+mode-1] = 1
		}
	}
	return table
}

// circulation is toFlux for the flows through the facets of one kind.
func circulation(p *kuhn.Pattern, facet kuhn.Simplex) stencil {
	s := stencil{to: []kernels.Place{{Offset: int32(p.Offset(facet))}}, rows: p.Translates(facet)}
	s.table = element.Build(1, len(facet), func(_, j int) float64 { return float64(1 - j%2*2) })
	for j := range facet {
		hinge := facet.Without(j)
		s.from = append(s.from, kernels.Place{Corner: int32(slices.Index(facet, hinge[0])), Offset: int32(p.Offset(hinge))})
	}
	return s
}

func (t *tables) addClass(p *kuhn.Pattern, k int) {
	d, class := p.Dim, &p.Classes[k]
	var flows, corrections, shares []kernels.Place
	for _, corners := range hinges(d) {
		var hinge kuhn.Simplex
		for _, corner := range corners {
			hinge = append(hinge, class.Corners[corner])
		}
		corrections = append(corrections, kernels.Place{Corner: int32(corners[0]), Offset: int32(p.Offset(hinge))})
	}
	for i := range d + 1 {
		flow := class.Flux[i*d]
		flow.Offset += int32(p.TestLength())
		flows = append(flows, flow)
		for _, place := range class.Flux[i*d+1:][:d-1] {
			place.Offset += int32(p.Length(d-2) - p.Length(d-1))
			corrections = append(corrections, place)
		}
		shares = append(shares, kernels.Place{Corner: int32(i), Offset: int32((k*(d+1) + i) * p.Stride)})
	}
	t.testPlaces, t.fluxPlaces, t.gatherPlaces = append(t.testPlaces, class.Test), append(t.fluxPlaces, class.Flux), append(t.gatherPlaces, slices.Concat(class.Test, flows))
	t.correctionPlaces, t.sharePlaces = append(t.correctionPlaces, corrections), append(t.sharePlaces, shares)

	traces, hats := element.NormalTraces(p.Shape, 1), element.Lagrange(p.Shape, 1)
	t.halfTraces[k] = element.Build(d*(d+1), d*(d+1), func(i, j int) float64 { return class.Signs[i/d] * traces[i/d].At(i%d, j) / 2 })
	t.moments[k] = element.Build(d+1, d*(d+1), func(z, j int) float64 { return class.Signs[j/d] * hats.Traces[j/d].At(j%d, z) })
}

// star returns the stencil for the points at which just the given corners of the tile have weight. It leads from the shares
// of the star's cells to the least flows between them that leave each with the same.
func star(p *kuhn.Pattern, support int) (s stencil) {
	var example kuhn.Point
	chosen := func(q kuhn.Point) bool {
		for i, weight := range p.Weights(q) {
			if weight > 0 != (support>>i&1 == 1) {
				return false
			}
		}
		example = q
		return true
	}
	if len(p.Rows(nil, chosen)) == 0 {
		return stencil{}
	}
	type link struct {
		cell int
		sign float64
	}
	var spokes []kernels.Place
	corners, links := []kuhn.Point{{}}, map[kernels.Place][]link{}
	for at := range len(p.Classes) * (p.Dim + 1) {
		class, centre := &p.Classes[at/(p.Dim+1)], at%(p.Dim+1)
		if !p.Holds(class.Corners, example.Minus(class.Corners[centre])) {
			continue
		}
		for i, sign := range class.Signs {
			if i == centre {
				continue
			}
			spoke := class.Flux[i*p.Dim]
			step := class.Corners[spoke.Corner].Minus(class.Corners[centre])
			if !slices.Contains(corners, step) {
				corners = append(corners, step)
			}
			spoke.Corner = int32(slices.Index(corners, step))
			links[spoke] = append(links[spoke], link{len(s.from), sign})
			if len(links[spoke]) == 2 {
				spokes = append(spokes, spoke)
			}
		}
		s.from = append(s.from, kernels.Place{Offset: int32(at * p.Stride)})
	}
	if len(spokes) == 0 {
		return stencil{}
	}
	gradient := element.Build(len(spokes), len(s.from), func(int, int) float64 { return 0 })
	for k, spoke := range spokes {
		for _, l := range links[spoke] {
			gradient.Row(k)[l.cell] = l.sign
		}
	}
	// The ones take the constants out of the kernel of the graph's Laplacian, and the sign makes the flows cancel.
	laplacian := gradient.T().Times(gradient)
	for k, entry := range laplacian.Data {
		laplacian.Data[k] = -1 - entry
	}
	s.table, s.to, s.rows = gradient.Times(laplacian.Inverse()), spokes, p.Rows(corners, chosen)
	return s
}

func correctionsOn(p *kuhn.Pattern, facet int) (entries []int32) {
	var corners [3]int
	copy(corners[:], p.Shape.FacetCorners(facet))
	for _, f := range p.SideOf(corners).Facets {
		if p.Dim == 2 {
			entries = append(entries, f.Test[:2]...)
		}
		for _, bubble := range f.Test[3 : 3*(p.Dim-1)] {
			entries = append(entries, bubble-int32(p.Length(0)))
		}
		for mode := range p.Dim - 1 {
			entries = append(entries, int32(p.Length(p.Dim-2)+mode*p.Length(p.Dim-1))+f.Flow)
		}
	}
	slices.Sort(entries)
	return slices.Compact(entries)
}

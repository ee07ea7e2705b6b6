package problem

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// Random entries are compared with the rule itself, applied to each cell of a refined mesh.
func TestTheLaterRegionWinsKeyByKey(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	type selection struct {
		Region
		holds func(p [3]float64) bool
	}
	selections := []selection{
		{Region{Tags: named("LEFT")}, func(p [3]float64) bool { return p[0] < 0.5 }},
		{Region{Tags: []mesh.Tag{{Number: 2}}}, func(p [3]float64) bool { return p[0] > 0.5 }},
		{Region{Tags: named("1", "right")}, func([3]float64) bool { return true }},
		{Region{Where: expr("y > 0.25")}, func(p [3]float64) bool { return p[1] > 0.25 }},
		{Region{Tags: named("right"), Where: expr("y < 0.75")}, func(p [3]float64) bool { return p[0] > 0.5 && p[1] < 0.75 }},
	}
	accepted := 0
	for trial := range 200 {
		def, chosen := Definition{Reaction: expr("9"), Source: expr("9"), Diffusion: matrix("9")}, []selection{}
		for i := range 1 + rng.IntN(4) {
			s, value, keys := selections[rng.IntN(len(selections))], formula.Number(float64(1+i)), 1+rng.IntN(7)
			if keys&1 != 0 {
				s.Diffusion = Isotropic(value)
			}
			if keys&2 != 0 {
				s.Reaction = value
			}
			if keys&4 != 0 {
				s.Source = value
			}
			def.Regions, chosen = append(def.Regions, s.Region), append(chosen, s)
		}
		m := meshtest.Build(t, meshtest.Cube(rng, 2+trial%8/7, 4, 0))
		before := ListTags(m)
		p, _, err := New(nil, def, m)
		if after := ListTags(m); !reflect.DeepEqual(before, after) {
			t.Fatalf("the tags changed from %v to %v", before, after)
		}
		m = meshtest.Red(t, m, 1)
		wins := make([]bool, len(chosen))
		for c := range m.NumCells() {
			at, want := corners{}.ofCell(m, c).centre(), [3]float64{9, 9, 9}
			for key := range want {
				for i, s := range slices.Backward(chosen) {
					if s.sets()[key] && s.holds(at) {
						want[key], wins[i] = float64(1+i), true
						break
					}
				}
			}
			if err == nil {
				material := p.Materials[m.Region[c]]
				if got := [3]float64{material.Diffusion.at(at)[0], material.Reaction.value(at), material.Source.value(at)}; got != want {
					t.Fatalf("trial %d: the data at %v are %v, want %v", trial, at, got, want)
				}
			}
		}
		if useless := slices.Contains(wins, false); useless != (err != nil) {
			t.Fatalf("trial %d: the entries win %v, and the error is %v", trial, wins, err)
		} else if !useless {
			accepted++
		}
	}
	if accepted < 100 {
		t.Errorf("only %d definitions were accepted", accepted)
	}
}

func TestEachBoundaryFacetGetsItsCondition(t *testing.T) {
	for name, c := range map[string]struct {
		def    Definition
		want   string // on the sides x = 0, x = 1, y = 0 and the others, at x = 0.5
		notice string
	}{
		"no entries":        {Definition{}, "d0 d0 d0 d0", "^$"},
		"exact alone":       {Definition{Exact: expr("7")}, "d7 d7 d7 d7", "^$"},
		"insulated rest":    {Definition{Boundaries: []Boundary{fixed("1", "west"), loaded("2", "2")}}, "d1 n2 n0 n0", `no entry names (50|66.7)% of the boundary .* insulated`},
		"exact on the rest": {Definition{Exact: expr("7"), Boundaries: []Boundary{loaded("0", "East")}}, "d7 n0 d7 d7", "^$"},
		"the rest first":    {Definition{Boundaries: []Boundary{loaded("3"), fixed("1", "west", "east")}}, "d1 d1 n3 n3", "^$"},
		"by place":          {Definition{Boundaries: []Boundary{fixed("1").where("y < 1e-9"), loaded("2")}}, "n2 n2 d1 n2", "^$"},
		"overlap": {
			Definition{Boundaries: []Boundary{fixed("1").where("x == 0 or y == 0"), loaded("2", "west"), loaded("3")}},
			"n2 n3 d1 n3", `entries 1 and 2 share (4|32) facets, on which the later`,
		},
		"no rest": {Definition{Boundaries: []Boundary{fixed("1").where("true"), loaded("2")}}, "d1 d1 d1 d1", "entry 2 holds nowhere"},
	} {
		for dim := 2; dim <= 3; dim++ {
			t.Run(fmt.Sprint(name, dim), func(t *testing.T) {
				p, m, notices := bind(t, c.def, cube(dim))
				expectMatch(t, notices, c.notice)
				for _, f := range boundaryOf(p, meshtest.Red(t, m, 1)) {
					at := f.centre()
					side := slices.Index([]bool{at[0] == 0, at[0] == 1, at[1] == 0, true}, true)
					if got, want := fmt.Sprintf("%.1v%g", f.Kind, f.Value.value(at)), c.want[3*side:][:2]; got != want {
						t.Fatalf("the condition at %v is %s, want %s", at, got, want)
					}
				}
			})
		}
	}
}

// withInterface gives the tag "cut" to the side y = 0 and to the line x = 0.5.
func withInterface() mesh.Description {
	d := cube(2)
	group := mesh.FacetGroup{Tags: []mesh.Tag{{Number: 5, Name: "cut"}}}
	for cell := range slices.Chunk(d.Cells, 3) {
		for i, v := range cell {
			p, w := d.Coords[2*v:], cell[(i+1)%3]
			if q := d.Coords[2*w:]; p[0] == 0.5 && q[0] == 0.5 || p[1] == 0 && q[1] == 0 {
				group.Vertices = append(group.Vertices, v, w)
			}
		}
	}
	d.Facets = append(d.Facets, group)
	return d
}

func TestAnInteriorTagCarriesNoCondition(t *testing.T) {
	p, m, _ := bind(t, Definition{Boundaries: []Boundary{fixed("1", "cut").where("y == 0")}}, withInterface())
	counts := map[Kind]int{}
	for _, label := range m.Labels {
		if label != mesh.Inner {
			counts[p.Conditions[label].Kind]++
		}
	}
	if counts[Dirichlet] != 4 || counts[Neumann] != 12 || counts[Interior] != 8 {
		t.Errorf("the labelled sides are %v", counts)
	}
	if got, want := ListTags(m).Facets[2], (TagCount{mesh.Tag{Number: 5, Name: "cut"}, 4, 4}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRefusalsNameKeyCauseAndRemedy(t *testing.T) {
	left, one := named("left"), expr("1")
	regions := func(entries ...Region) Definition { return Definition{Regions: entries} }
	boundaries := func(entries ...Boundary) Definition { return Definition{Boundaries: entries} }
	for pattern, def := range map[string]Definition{
		`^problem.diffusion: .*must be positive, but is -1$`:                 {Diffusion: matrix("-1")},
		`^problem.diffusion: .*must be positive, but is 0$`:                  {Diffusion: matrix("0")},
		`^problem.diffusion: .*must be positive, but is -.* at \(0\.[0-2]`:   {Diffusion: matrix("x - 0.25")},
		`^problem.diffusion: .*definite, but has the eigenvalue -1$`:         {Diffusion: matrix("1; 2 | 2; 1")},
		`^problem.diffusion: .*definite, .* at \(0\.[5-9]`:                   {Diffusion: matrix("1; 2*x | 2*x; 1")},
		`^problem.diffusion: .*row 1, column 2 is 0.1 and row 2, .* is 0.2`:  {Diffusion: matrix("1; 0.1 | 0.2; 1")},
		`^problem.diffusion: .*symmetric, .* 1e-21 and .* 2e-21`:             {Diffusion: matrix("1e-20; 1e-21 | 2e-21; 1e-20")},
		`^problem.diffusion: .*2D, so this must be one value or 2 rows of 2`: {Diffusion: matrix("1; 0; 0 | 0; 1; 0 | 0; 0; 1")},
		`^problem.diffusion: .*one value or 2 rows`:                          {Diffusion: matrix("1; 2")},
		`^problem.diffusion: "sqrt\(-x\)" is undefined \(NaN\) at`:           {Diffusion: matrix("sqrt(-x)")},
		`^problem.reaction: .*must not be negative, but is -1e-300$`:         {Reaction: expr("-1e-300")},
		`^problem.reaction: .*must not be negative, .* at \(.*, 0\.[7-9]`:    {Reaction: expr("0.75 - y")},
		`^problem.source: "1/0" is infinite$`:                                {Source: expr("1/0")},
		`^problem.source: "log\(x - 0.5\)" is undefined \(NaN\) at \(0\.0`:   {Source: expr("log(x - 0.5)")},
		`^problem.source: "z" uses z, but the mesh is 2D`:                    {Source: expr("z")},
		`^problem.source: "nx" uses the normal`:                              {Source: expr("nx")},
		`^problem.source: "manufactured" .* exact, which is not given`:       {Manufactured: true},
		`^problem.source: .*not both`:                                        {Manufactured: true, Source: one, Exact: one},
		`^problem.exact: "log\(r\)" is infinite at \(0, 0\)`:                 {Exact: expr("log(r)")},
		`^problem.exact_energy: -1 is no squared norm`:                       {ExactEnergy: -1},
		`^problem.exact_energy: .*only if all Dirichlet data are 0`:          {ExactEnergy: 1, Boundaries: []Boundary{fixed("1")}},

		`^problem.region.tag \(entry 1\): .*no region "lfet"; use one of "left" \(1\), "right" \(2\)$`: regions(Region{Tags: named("lfet")}),
		`^problem.region.tag \(entry 1\): .*no region "west", only a boundary`:                         regions(Region{Tags: named("west")}),
		`^problem.region.tag \(entry 1\): .*no region 3;`:                                              regions(Region{Tags: []mesh.Tag{{Number: 3}}}),
		`^problem.region.tag \(entry 2\): a region needs tag or where`:                                 regions(Region{Tags: left}, Region{Source: one}),
		`^problem.region.tag \(entry 1\): later entries override`:                                      regions(Region{Tags: left, Source: one}, Region{Tags: left, Source: one}),
		`^problem.region.where \(entry 1\): .*none of the cells.* from \(0, 0\) to \(1, 1\)`:           regions(Region{Where: expr("x > 2")}),
		`^problem.region.where \(entry 1\): .*undefined`:                                               regions(Region{Where: expr("sqrt(-x) < 1")}),
		`^problem.region.reaction \(entry 1\): .*negative`:                                             regions(Region{Tags: left, Reaction: expr("-1")}),
		`^problem.region.exact \(entry 1\): some cells have no exact solution`:                         regions(Region{Tags: left, Exact: one}),

		`^problem.boundary.tag \(entry 1\): .*no boundary "inlet"; use one of "west" \(1\), "east" \(2\), "cut" \(5\)$`: boundaries(fixed("0", "west", "inlet")),

		`^problem.boundary.tag \(entry 1\): facets tagged "cut" \(5\) lie in the interior.* at \(0.5, `: boundaries(fixed("0", "cut")),
		`^problem.boundary.tag \(entry 2\): facets tagged .* lie in the interior`:                       boundaries(fixed("0"), loaded("1", "cut").where("y < 0.5")),
		`^problem.boundary.tag \(entry 2\): entry 1 already takes`:                                      boundaries(fixed("0"), loaded("0")),
		`^problem.boundary.tag \(entry 1\): later entries override`:                                     boundaries(fixed("0", "west"), loaded("0").where("x == 0")),
		`^problem.boundary.where \(entry 1\): .*none of the boundary facets`:                            boundaries(fixed("0").where("x < 0")),
		`^problem.boundary.dirichlet \(entry 1\): each entry needs one value`:                           boundaries(Boundary{}),
		`^problem.boundary.dirichlet \(entry 1\): "1/y" is infinite at \(0, 0\)`:                        boundaries(fixed("1/y", "west")),
		`^problem.boundary.dirichlet \(entry 1\): "ny" uses the normal`:                                 boundaries(fixed("ny")),
		`^problem.boundary.neumann \(entry 1\): "log\(nx\)" is undefined`:                               boundaries(loaded("log(nx)", "west")),
		`^problem.boundary.neumann \(entry 1\): .*exact, which is not given`:                            boundaries(Boundary{Kind: Neumann, FromExact: true}),
	} {
		_, _, err := New(nil, def, meshtest.Build(t, withInterface()))
		if fault := new(*Error); !errors.As(err, fault) {
			t.Errorf("got %v, want an *Error like %q", err, pattern)
		} else {
			expectMatch(t, err.Error(), pattern)
		}
	}
}

func TestTagNamesAreMatchedWithoutGuessing(t *testing.T) {
	present := []TagCount{{Tag: mesh.Tag{Number: 1, Name: "wall"}}, {Tag: mesh.Tag{Number: 2, Name: "Wall"}}, {Tag: mesh.Tag{Number: 3, Name: "1"}}}
	for name, want := range map[string]int{"wall": 1, "Wall": 2, "WALL": 0, "1": 3, "2": 2, "4": 0} {
		if got := matchTag(mesh.Tag{Name: name}, present); len(got) != min(want, 1) || want > 0 && got[0].Number != want {
			t.Errorf("%q means %v, want the number %d", name, got, want)
		}
	}
	d := cube(2)
	d.Facets = nil
	_, _, err := New(nil, Definition{Boundaries: []Boundary{fixed("0", "west")}}, meshtest.Build(t, d))
	expectMatch(t, fmt.Sprint(err), "no boundary tags at all")
}

func TestAConditionThatCutsCellsGetsANotice(t *testing.T) {
	_, _, notices := bind(t, Definition{Regions: []Region{{Where: expr("x < 0.4"), Source: expr("1")}}}, cube(2))
	expectMatch(t, notices, `^problem.region.where \(entry 1\): "x < 0.4" cuts through 8 of the cells`)
}

func TestManufacturedDataMatchDifferences(t *testing.T) {
	for dim, def := range map[int]Definition{
		2: {Exact: expr("exp(x*y) * sin(x + 2*y)"), Diffusion: matrix("2 + x^2; sin(x*y)/2 | 0.5*sin(y*x); 1 + y")},
		3: {Exact: expr("cos(x*z) / (1 + r^2)"), Diffusion: matrix("3 + z; x; y/2 | x; 4; x*z | y/2; z*x; 2 + exp(y)")},
	} {
		def.Reaction, def.Manufactured, def.Boundaries = expr("1 + x"), true, []Boundary{{Kind: Neumann, FromExact: true}}
		def.Regions = []Region{{Tags: named("right"), Reaction: expr("50")}}
		p, m, notices := bind(t, def, cube(dim))
		expectMatch(t, notices, "^$")
		for c := range m.NumCells() {
			material, at := p.Materials[m.Region[c]], corners{}.ofCell(m, c).centre()
			if want, size := material.differenceSource(at, dim); !near(material.Source.value(at), want, 1e-6*size) {
				t.Fatalf("%dD: the source at %v is %v, want %v", dim, at, material.Source.value(at), want)
			}
		}
		for _, f := range boundaryOf(p, m) {
			var outward [3]float64
			at := f.centre()
			for axis, x := range at[:dim] {
				outward[axis] = math.Trunc(2*x - 1)
			}
			if got, want := f.Value.at(at, f.normal), dot(f.material.differenceFlux(at, dim), outward); !near(got, want, 1e-9) {
				t.Fatalf("%dD: the Neumann value at %v is %v, want %v", dim, at, got, want)
			}
		}
	}
}

// placed scales and shifts a mesh. The names u and v are then the unit cube's x and y.
func placed(d mesh.Description, scale, shift float64) (mesh.Description, names) {
	for i, x := range d.Coords {
		d.Coords[i] = shift + scale*x
	}
	n := names{"scale": formula.Number(scale), "shift": formula.Number(shift)}
	n["u"], n["v"] = compose("(x - shift) / scale", n), compose("(y - shift) / scale", n)
	return d, n
}

var placements = []struct{ scale, shift float64 }{{1, 0}, {1e-9, 0}, {1e9, 0}, {1, 1e6}}

func TestDirichletJumpsAreFoundAtEveryScale(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		for _, place := range placements {
			for value, jumps := range map[string]bool{"sin(pi*v)": dim == 3, "0*v": false, "1e-30*v": true, "1e30": true} {
				d, n := placed(cube(dim), place.scale, place.shift)
				west := Boundary{Tags: named("west"), Kind: Dirichlet, Value: compose(value, n)}
				p, _, notices := bind(t, Definition{Boundaries: []Boundary{west, fixed("0")}}, d)
				if at, found := p.DirichletJump(); found != jumps || found != (notices != "") || found && at[0] != place.shift {
					t.Errorf("%dD, %v, %s: jump %v at %v, notices %q", dim, place, value, found, at, notices)
				}
			}
		}
	}
}

func TestAWrongExactSolutionGetsANotice(t *testing.T) {
	const sines, bent = "sin(pi*u) * sin(pi*v)", "u < 0.5 ? u : 0.5 + (u - 0.5)/10"
	stiff := []Region{{Tags: named("right"), Diffusion: matrix("10")}}
	for _, c := range []struct {
		exact, pattern string
		def            Definition
	}{
		{"u^2 - v^2", "^$", Definition{}},
		{sines, `c u is .* but the source is 0; source = "manufactured"`, Definition{}},
		{sines, "^$", Definition{Manufactured: true, Boundaries: []Boundary{fixed("0", "west", "east")}}},
		{"1 + " + sines, "it is 1 but the Dirichlet value is 0", Definition{Manufactured: true, Boundaries: []Boundary{fixed("0", "east")}}},
		{"u", "but the Neumann value is 0", Definition{Boundaries: []Boundary{loaded("0", "east")}}},
		{"v", "^$", Definition{Regions: stiff, Boundaries: []Boundary{loaded("0", "east")}}},
		{"u", "normal flux .* jumps", Definition{Regions: stiff, Manufactured: true}},
		{bent, "^$", Definition{Regions: stiff}},
		{bent, "normal flux .* jumps", Definition{Manufactured: true}},
		{"abs(u + v - 0.7)", "normal flux .* jumps", Definition{Manufactured: true}},
		{"max(0, u + v - 0.7)^2", "^$", Definition{Manufactured: true}},
		{"floor(u + 0.3)", "it jumps from [01] to [01]", Definition{}},
	} {
		for dim := 2; dim <= 3; dim++ {
			for _, place := range placements {
				t.Run(fmt.Sprint(c.exact, dim, place), func(t *testing.T) {
					d, n := placed(cube(dim), place.scale, place.shift)
					c.def.Exact = compose(c.exact, n)
					_, _, notices := bind(t, c.def, d)
					expectMatch(t, notices, c.pattern)
				})
			}
		}
	}
}

func TestABranchCutOnTheBoundaryGetsANotice(t *testing.T) {
	_, slit, _ := Benchmark("slit", nil, false)
	for exact, pattern := range map[string]string{"sqrt(r) * sin(theta/2)": "^$", "sqrt(r) * cos(theta/2)": `at \(0\.\d+, 0\) it jumps from -0`} {
		_, _, notices := bind(t, Definition{Exact: expr(exact)}, slit)
		expectMatch(t, notices, pattern)
	}
}

func TestLaterFaultsAreReportedWhateverTheirOrder(t *testing.T) {
	for _, order := range [][]float64{{-1, -2}, {-2, -1}} {
		p, _, _ := bind(t, Definition{}, cube(2))
		weight, err := p.NewField(expr("sqrt(x)"), "estimators.goal")
		if err != nil || weight.value([3]float64{4}) != 2 || p.Err() != nil {
			t.Fatal(err, p.Err())
		}
		for _, x := range order {
			weight.value([3]float64{x, 3})
		}
		expectMatch(t, fmt.Sprint(p.Err()), `^estimators.goal: "sqrt\(x\)" is undefined \(NaN\) at \(-2, 3\)$`)
		for text, pattern := range map[string]string{"z": "uses z", "nx": "uses the normal", "1/0": "is infinite"} {
			_, err := p.NewField(expr(text), "estimators.goal")
			expectMatch(t, fmt.Sprint(err), "^estimators.goal: .*"+pattern)
		}
	}
}

func TestBindingDoesNotDependOnTheTeam(t *testing.T) {
	team := par.NewTeam(3)
	defer team.Close()
	d := meshtest.Cube(rand.New(rand.NewPCG(3, 4)), 2, 40, 0.15)
	def := Definition{Regions: []Region{{Where: expr("r < 0.6"), Source: expr("sqrt(0.5 - x)")}}}
	alone, together := meshtest.Build(t, d), meshtest.Build(t, d)
	_, _, first := New(nil, def, alone)
	_, _, second := New(team, def, together)
	if first == nil || fmt.Sprint(first) != fmt.Sprint(second) || !slices.Equal(alone.Region, together.Region) {
		t.Errorf("alone %v, together %v", first, second)
	}
}

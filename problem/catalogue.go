package problem

import (
	"math"

	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// lshapeEnergy is |||u|||² for -Δu = 1 on the L-shaped domain of three unit squares.
const lshapeEnergy = 0.21407580268653

var benchmarks = []benchmark{
	{id: "square-poly", description: "a polynomial solution", domain: unitGrid(2, 2),
		define: vanishing("x*(x - 1) * y*(y - 1)", "2*x*(1 - x) + 2*y*(1 - y)", 1.0/45)},
	{id: "square-sine", description: "a smooth solution", domain: unitGrid(2, 1),
		define: vanishing("sin(pi*x) * sin(pi*y)", "2*pi^2 * u", math.Pi*math.Pi/2)},
	{id: "peak", description: "a smooth but concentrated solution", domain: unitGrid(2, 4),
		parameters: []Parameter{{"alpha", 1000, 1e-6, 1e12}}, define: peak(2, "(x - 0.5)^2 + (y - 0.5)^2")},
	{id: "oscillation", description: "a source that coarse meshes do not resolve", domain: unitGrid(2, 4), define: oscillation},
	{id: "lshape", description: "a re-entrant corner, with f = 1", define: unitLoad(lshapeEnergy), domain: triangles{
		coords: []float64{0, -1, 1, -1, -1, 0, 0, 0, 1, 0, -1, 1, 0, 1, 1, 1, 0.5, -0.5, -0.5, 0.5, 0.5, 0.5},
		cells:  []int32{0, 1, 8, 1, 4, 8, 4, 3, 8, 3, 0, 8, 2, 3, 9, 3, 6, 9, 6, 5, 9, 5, 2, 9, 3, 4, 10, 4, 7, 10, 7, 6, 10, 6, 3, 10},
	}},
	{id: "lshape-quad", description: "a re-entrant corner, with f = 1, on squares", define: unitLoad(lshapeEnergy),
		domain: grid{dim: 2, n: 2, low: -1, high: 1, boxesOnly: true, regions: []int{1, 0, 1, 1}}},
	{id: "lshape-singular", description: "the singular function of a re-entrant corner", define: lshapeSingular,
		domain: fan(false, 1, 0, 1, 1, 0, 1, -1, 1, -1, 0, -1, -1, 0, -1)},
	{id: "slit", description: "the tip of a crack", define: slit, domain: fan(false, 1, 0, 0, 1, -1, 0, 0, -1, 1, 0).refined()},
	{id: "checkerboard", description: "four sectors with a contrast of 5", define: checkerboard,
		domain: fan(true, 1, 1, -1, 1, -1, -1, 1, -1).tagged(1, 2, 3, 4).refined()},
	{id: "kellogg", description: "four quadrants with a contrast of 161, and a solution like r^0.1", define: kellogg,
		domain: grid{dim: 2, n: 2, low: -1, high: 1, regions: []int{3, 4, 2, 1}}},
	{id: "octagon", description: "eight sectors with a contrast of 1000", define: octagon, domain: octagonDomain()},
	{id: "reaction-layer", description: "dominating reaction, with boundary layers", domain: unitGrid(2, 2),
		parameters: []Parameter{{"epsilon", 0.01, 1e-12, 10}}, define: reactionLayer},
	{id: "variable-diffusion", description: "a smoothly varying diffusion, and a Neumann side", domain: unitGrid(2, 2),
		parameters: []Parameter{{"contrast", 100, 1e-16, 1e16}}, define: variableDiffusion},
	{id: "anisotropic", description: "a tensor whose axes are not the mesh's", domain: unitGrid(2, 2),
		parameters: []Parameter{{"ratio", 100, 1e-12, 1e12}, {"angle", 30, -360, 360}}, define: anisotropic},
	{id: "cube-sine", description: "a smooth solution", domain: unitGrid(3, 1),
		define: vanishing("sin(pi*x) * sin(pi*y) * sin(pi*z)", "3*pi^2 * u", 3*math.Pi*math.Pi/8)},
	{id: "peak-3d", description: "a smooth but concentrated solution", domain: unitGrid(3, 2),
		parameters: []Parameter{{"alpha", 100, 1e-6, 1e12}}, define: peak(3, "(x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2")},
	{id: "fichera", description: "a re-entrant corner and its three edges, with f = 1", define: unitLoad(0.3979688477),
		domain: grid{dim: 3, n: 2, low: -1, high: 1, regions: []int{1, 1, 1, 0, 1, 1, 1, 1}}},
}

// zeroOn sets u = 0 where a condition holds, or with none on the rest of the boundary. That is more than
// u = exact says: a formula vanishes only up to rounding, and its derivatives may be unbounded.
func zeroOn(where string) Boundary {
	entry := Boundary{Kind: Dirichlet, Value: formula.Number(0)}
	if where != "" {
		entry.Where = compose(where, nil)
	}
	return entry
}

func unitLoad(energy float64) func(names) Definition {
	return func(names) Definition { return Definition{Source: formula.Number(1), ExactEnergy: energy} }
}

func vanishing(exact, source string, energy float64) func(names) Definition {
	return func(names) Definition {
		u := compose(exact, nil)
		return Definition{Exact: u, Source: compose(source, names{"u": u}), ExactEnergy: energy, Boundaries: []Boundary{zeroOn("")}}
	}
}

func peak(dim float64, squaredDistance string) func(names) Definition {
	return func(n names) Definition {
		n["d"], n["s2"] = formula.Number(dim), compose(squaredDistance, nil)
		n["u"] = compose("exp(-alpha * s2)", n)
		return Definition{Exact: n["u"], Source: compose("(2*d*alpha - 4*alpha^2 * s2) * u", n)}
	}
}

func oscillation(names) Definition {
	return Definition{
		Exact:        compose("x*(x - 1) * y*(y - 1) * exp(-100*(x - 0.5)^2 - 100*(y - 0.117)^2)", nil),
		Manufactured: true, ExactEnergy: 0.002665389898350626, Boundaries: []Boundary{zeroOn("")},
	}
}

func lshapeSingular(names) Definition {
	return Definition{
		Exact:       compose("r^(2/3) * sin(2/3 * theta)", nil),
		ExactEnergy: 1.836226661875163, Boundaries: []Boundary{zeroOn("x == 0 or y == 0")},
	}
}

func slit(names) Definition {
	return Definition{
		Exact: compose("sqrt(r) * sin(theta / 2) - y^2 / 2", nil), Source: formula.Number(1),
		ExactEnergy: 0.98174629704865, Boundaries: []Boundary{zeroOn("y == 0")},
	}
}

func sector(tag int, diffusion float64, exact *formula.Formula) Region {
	return Region{Tags: []mesh.Tag{{Number: tag}}, Diffusion: Isotropic(formula.Number(diffusion)), Exact: exact}
}

// In checkerboard and kellogg each sector takes an angle whose branch cut stays clear of it.

func checkerboard(names) Definition {
	def := Definition{ExactEnergy: 11.423774869758}
	for j, s := range []struct {
		k       float64
		b, c, t string
	}{
		{5, "1 / sqrt(5)", "1", "atan2(y, x) - pi/4"},
		{1, "-sqrt(5) / 3", "7/3", "theta - pi/4"},
		{5, "-19 / (9*sqrt(5))", "5/9", "theta - pi/4"},
		{1, "-29*sqrt(5) / 27", "-13/27", "atan2(y, x) + 7*pi/4"},
	} {
		n := names{"a": compose("4/pi * atan(1 / sqrt(5))", nil), "b": compose(s.b, nil), "c": compose(s.c, nil), "t": compose(s.t, nil)}
		def.Regions = append(def.Regions, sector(j+1, s.k, compose("r^a * (b*sin(a*t) + c*cos(a*t))", n)))
	}
	return def
}

func kellogg(names) Definition {
	const contrast = 161.4476387975885 // cot(π/40)²
	n := names{"gamma": formula.Number(0.1), "rho": formula.Number(math.Pi / 4), "sigma": formula.Number(-19 * math.Pi / 4)}
	def := Definition{ExactEnergy: 0.3192380445785}
	for j, mu := range []string{
		"cos(gamma*(pi/2 - sigma)) * cos(gamma*(atan2(y, x) - pi/2 + rho))",
		"cos(gamma*rho) * cos(gamma*(theta - pi + sigma))",
		"cos(gamma*sigma) * cos(gamma*(theta - pi - rho))",
		"cos(gamma*(pi/2 - rho)) * cos(gamma*(atan2(y, x) + pi/2 - sigma))",
	} {
		def.Regions = append(def.Regions, sector(j+1, [2]float64{contrast, 1}[j%2], compose("r^gamma * "+mu, n)))
	}
	return def
}

// octagonDomain tags the sectors that hold an axis with 1, and the others with 2.
func octagonDomain() triangles {
	s, c := math.Sincos(math.Pi / 8)
	return fan(true, c, s, s, c, -s, c, -c, s, -c, -s, -s, -c, s, -c, c, -s).tagged(2, 1, 2, 1, 2, 1, 2, 1).refined()
}

func octagon(names) Definition {
	def := Definition{ExactEnergy: 142.34265387561}
	for j, k := range []float64{1, 1000} {
		n := names{"a": formula.Number(3 + 2*math.Sqrt2), "k": formula.Number(k)}
		def.Regions = append(def.Regions, sector(j+1, k, compose("(a*x^2 - y^2) * (a*y^2 - x^2) / k", n)))
	}
	return def
}

func reactionLayer(n names) Definition {
	energy, _ := compose("1 - 2*epsilon * tanh(1 / (2*epsilon))", n).Constant()
	return Definition{
		Diffusion: Isotropic(compose("epsilon^2", n)), Reaction: formula.Number(1), Source: formula.Number(1),
		Exact:       compose("1 - (exp(-x/epsilon) + exp((x - 1)/epsilon)) / (1 + exp(-1/epsilon))", n),
		ExactEnergy: energy, Boundaries: []Boundary{zeroOn("x == 0 or x == 1"), {Kind: Neumann, Value: formula.Number(0)}},
	}
}

func variableDiffusion(n names) Definition {
	n["k"] = compose("log(contrast) / 2", n)
	n["a"], n["u"] = compose("exp(k * (x + y))", n), compose("sin(pi*x) * sin(pi*y)", nil)
	return Definition{
		Diffusion: Isotropic(n["a"]), Exact: n["u"],
		Source:     compose("a * (2*pi^2 * u - k*pi * (cos(pi*x) * sin(pi*y) + sin(pi*x) * cos(pi*y)))", n),
		Boundaries: []Boundary{{Where: compose("x == 1", nil), Kind: Neumann, Value: compose("-pi * a * sin(pi*y)", n)}, zeroOn("")},
	}
}

func anisotropic(n names) Definition {
	n["c"], n["s"] = compose("cos(angle * pi/180)", n), compose("sin(angle * pi/180)", n)
	n["u"] = compose("sin(pi * (c*x + s*y))", n)
	mixed := compose("(1 - ratio) * c * s", n)
	return Definition{
		Diffusion: Matrix{{compose("c^2 + ratio * s^2", n), mixed}, {mixed, compose("s^2 + ratio * c^2", n)}},
		Exact:     n["u"], Source: compose("pi^2 * u", n),
	}
}

package job

import (
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
)

func loadText(text string, overrides ...string) (*Job, error) {
	return Load(func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(text)), nil }, "a.toml", overrides)
}

const everyKey = `format = 1
priority = -2
resources = { threads = 16, memory = "1GiB" }
[problem]
mesh = "meshes/new.msh"
diffusion = [[1, 0], [0, "2 + x"]]
reaction = 0.5
source = "manufactured"
exact = "x * y"
exact_energy = 0.214
[[problem.region]]
tag = ["steel", 4]
diffusion = 50
[[problem.boundary]]
where = "x < 1e-9"
neumann = 1
[[problem.boundary]]
dirichlet = "exact"
[discretization]
element = "p1"
initial_refinements = 1
[adapt]
marking = "doerfler"
theta = 0.25
refinement = "rgb"
bisections = 1
steer = "residual"
coarsen = 0.125
[estimators]
use = ["residual", "braess"]
goal = "1 + x"
true_error = false
[solver]
tolerance = 1e-8
[stop]
tolerance = 1e-3
relative_tolerance = 0.01
max_level = 0
max_dofs = 1000000
max_seconds = 3600
[output]
vtk = "none"
csv = "last"
report = false
checkpoint = false
profile = "cpu"
`

const everyKeyJSON = `{"format":1,"priority":-2,"resources":{"threads":16,"memory":1073741824},` +
	`"problem":{"mesh":"meshes/new.msh","diffusion":[[1,0],[0,"2 + x"]],"reaction":0.5,"source":"manufactured","exact":"x * y",` +
	`"exact_energy":0.214,"region":[{"tag":["steel",4],"diffusion":50}],"boundary":[{"where":"x \u003c 1e-9","neumann":1},{"dirichlet":"exact"}]},` +
	`"discretization":{"element":"p1","initial_refinements":1},` +
	`"adapt":{"marking":"doerfler","theta":0.25,"refinement":"rgb","bisections":1,"steer":"residual","coarsen":0.125},` +
	`"estimators":{"use":["residual","braess"],"goal":"1 + x","true_error":false},"solver":{"tolerance":1e-8},` +
	`"stop":{"tolerance":0.001,"relative_tolerance":0.01,"max_level":0,"max_dofs":1000000,"max_seconds":3600},` +
	`"output":{"vtk":"none","csv":"last","report":false,"checkpoint":false,"profile":"cpu"}}`

func TestSpellingsGiveOneJob(t *testing.T) {
	texts := []string{everyKey, everyKeyJSON}
	for _, change := range [][2]string{
		{"1000000", "1e6"}, {"1000000", `"1e6"`}, {"1000000", "1_000_000"}, {"0.25", ".25"}, {"false", "False"},
		{`"doerfler"`, `"Dörfler"`}, {`"p1"`, "P1"}, {"max_level", "Max-Level"}, {"discretization", "Discretisation"},
		{"meshes/new", `meshes\new`}, {"meshes/new", `meshes\\new`}, {`"1GiB"`, `"1 gib"`}, {`vtk = "none"`, "vtk = false"},
		{`["residual", "braess"]`, `"residual, braess"`}, {"[[problem.region]]", "[problem.region]"}, {`"manufactured"`, `"Manufactured"`},
	} {
		texts = append(texts, strings.ReplaceAll(everyKey, change[0], change[1]))
	}
	for i, text := range texts {
		j, err := loadText(text)
		if err != nil {
			t.Errorf("spelling %d: %v", i, err)
		} else if got, _ := json.Marshal(j.settings); string(got) != everyKeyJSON {
			t.Errorf("spelling %d:\n got %s\nwant %s", i, got, everyKeyJSON)
		}
	}
}

func TestBadJobsSayWhereAndWhat(t *testing.T) {
	const head = "[problem]\nmesh = 'a.msh'\n"
	for text, want := range map[string]string{
		"":                                       "a.toml: problem: a job needs",
		head + "difusion = 2":                    `a.toml:3: problem.difusion: unknown key; did you mean "diffusion"?`,
		head + "[adpat]":                         `a.toml:3: adpat: unknown key; did you mean "adapt"?`,
		head + "max_level = 2":                   "a.toml:3: problem.max_level: this key belongs in another table: stop.max_level",
		head + "[stop]\nbanana = 2":              "a.toml:4: stop.banana: unknown key; [stop] has tolerance, relative_tolerance,",
		head + "[adapt]\ntheta = 0,5":            `a.toml:4: adapt.theta: "0,5" holds a decimal comma`,
		head + "[adapt]\ntheta = 50":             "a.toml:4: adapt.theta: 50 is out of range",
		head + "[adapt]\ntheta = nan":            "a.toml:4: adapt.theta: nan is not a finite number",
		head + "[adapt]\nmarking = 'unifrom'":    `did you mean "uniform"?`,
		head + "[stop]\nmax_dofs = 100.000":      "could mean 100 or 100000",
		head + "[stop]\nmax_level = 2.5":         "expected a whole number",
		head + "[resources]\nmemory = 64":        "only 64 bytes",
		head + "diffusion = [1, 2]":              "a.toml:3: problem.diffusion: an array must have 2 rows",
		head + "source = '1 +'":                  "a.toml:3: problem.source: ",
		head + "source = 1,5":                    "comma",
		head + "benchmark = 'lshape'":            "a.toml:2: problem.mesh: a benchmark brings its own",
		"format = 2\n" + head:                    "a.toml:1: format: this version of certifem reads only 1",
		head + "[sweep]\n'adapt.thet' = [0.5]":   `a.toml:4: adapt.thet: unknown key; did you mean "theta"?`,
		head + "[sweep]\nadapt.theta = [1,\n 7]": "a.toml:5: adapt.theta: 7 is out of range",
		head + "[sweep]\nadapt.theta = 0.5":      "a.toml:4: sweep.adapt.theta: a sweep gives each key an array",

		head + "[[problem.boundary]]\ndirichlet = 0\n[[problem.boundary]]\ntag = 1": "a.toml:5: problem.boundary: each entry needs exactly one",
	} {
		_, err := loadText(text)
		if _, ok := errors.AsType[*InputError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
	if _, err := loadText(head, "stop.max_levle=1"); err == nil || !strings.HasPrefix(err.Error(), "--set: stop.max_levle: ") {
		t.Errorf("a bad override gave %v", err)
	}
}

func TestSweepTakesEachCombination(t *testing.T) {
	j, err := loadText("[problem]\n[stop]\nmax_seconds = 5\n[sweep]\n'problem.mesh' = ['a b.msh', '../c.msh']\nadapt.theta = [0.25, 0.5]")
	if err != nil {
		t.Fatal(err)
	}
	var folders []string
	for _, v := range j.variants {
		folders = append(folders, v.folder)
	}
	if want := []string{"1-a_b.msh-0.25", "2-a_b.msh-0.5", "3-.._c.msh-0.25", "4-.._c.msh-0.5"}; !slices.Equal(folders, want) {
		t.Errorf("folders %q, want %q", folders, want)
	}
	if got := j.MeshPaths(); !slices.Equal(got, []string{"a b.msh", "../c.msh"}) || j.MaxSeconds != 20 || j.variants[2].job.settings.Adapt.Theta != 0.25 {
		t.Errorf("meshes %q, %v s, third run %+v", got, j.MaxSeconds, j.variants[2].job.settings.Adapt)
	}
}

// FuzzLoad holds that any text is refused as bad input, or gives settings that read back the same.
func FuzzLoad(f *testing.F) {
	f.Add(everyKey, "stop.max_level=3")
	f.Add(everyKeyJSON, "problem.region.1.tag=[a,b]")
	f.Add("\xff\xfe[\x00p\x00]\x00", "problem.benchmark=lshape")
	f.Add("[problem]\nmesh = “a\\b.msh”\n[sweep]\nadapt.theta = [0.3, 0.5]", "output.vtk=")
	f.Fuzz(func(t *testing.T, text, override string) {
		j, err := loadText(text, strings.Fields(override)...)
		if err != nil {
			if _, ok := errors.AsType[*InputError](err); !ok {
				t.Fatalf("%T is no InputError: %v", err, err)
			}
			return
		}
		first, err := json.Marshal(j.runs()[0].settings)
		if err != nil {
			t.Fatal(err)
		}
		if j, err = loadText(string(first)); err != nil {
			t.Fatalf("%s: %v", first, err)
		}
		if second, _ := json.Marshal(j.settings); string(second) != string(first) && !strings.Contains(string(first), `\ufffd`) {
			t.Fatalf("%s reads back as %s", first, second)
		}
	})
}

package job

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/certifem/certifem/internal/machine"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/mesh/meshfile"
	"github.com/certifem/certifem/problem"
)

// entriesInTemplate keeps the job for a mesh with thousands of tags readable.
const entriesInTemplate = 50

// Template writes a commented job for a mesh, to be saved in the folder dir, with an entry for each of the
// mesh's tags. It runs as it is: -Δu = 1 with u = 0 on the boundary. The error is an *InputError.
func Template(meshPath, dir string) (string, error) {
	file, err := meshfile.Read(meshfile.Disk, meshPath)
	if err != nil {
		return "", &InputError{Err: err}
	}
	team := par.NewTeam(machine.Cores())
	defer team.Close()
	m, _, err := mesh.New(team, file.Description)
	if err != nil {
		return "", &InputError{File: meshPath, Err: err}
	}
	var text strings.Builder
	fmt.Fprintf(&text, `# The equation is -div(A grad u) + c u = f. Data are numbers, or formulas in quotes: "sin(pi * x) * y".
# "certifem check" examines this job, and "certifem run" solves it.

[problem]
mesh = %s  # %d %v cells
diffusion = 1  # A; also a %d x %[4]d array
reaction = 0   # c
source = 1     # f
`, tomlString(filepath.ToSlash(pathFrom(dir, meshPath))), m.NumCells(), m.Shape, m.Dim())
	writeEntries(&text, problem.ListTags(m))
	text.WriteString(`
[stop]  # the first rule that is met ends the run
max_dofs = 100_000
# relative_tolerance = 0.01  # for the guaranteed bound of the error in the energy norm

[output]
vtk = "last"  # last | all | none
csv = "none"  # last: also nodes.csv and cells.csv
`)
	return text.String(), nil
}

func writeEntries(text *strings.Builder, tags problem.TagListing) {
	if len(tags.Regions) > 0 {
		text.WriteString("\n# A region may set its own diffusion, reaction and source. Where entries overlap, the later one wins.\n")
	}
	for _, t := range tags.Regions[:min(len(tags.Regions), entriesInTemplate)] {
		fmt.Fprintf(text, "\n# [[problem.region]]  # %d cells\n# tag = %s\n# diffusion = 1\n", t.Count, tomlTag(t.Tag))
	}
	text.WriteString("\n# Each boundary entry has dirichlet = u, or neumann = A grad u . n (0 insulates).\n")
	listed, rest := 0, tags.UntaggedBoundary > 0
	for _, t := range tags.Facets {
		if t.Interior > 0 || listed == entriesInTemplate { // no condition can be set inside
			rest = rest || t.Count > 0
			continue
		}
		listed++
		fmt.Fprintf(text, "\n[[problem.boundary]]  # %d facets\ntag = %s\ndirichlet = 0\n", t.Count, tomlTag(t.Tag))
	}
	if rest {
		text.WriteString("\n[[problem.boundary]]  # all that no other entry names\n# where = \"x < 1e-9\"  # or only a part of it\ndirichlet = 0\n")
	}
}

// pathFrom leads from dir to path as a reader of the job will join them, without regard to links.
func pathFrom(dir, path string) string {
	from, err := filepath.Abs(dir)
	to, otherErr := filepath.Abs(path)
	if filepath.IsAbs(path) || err != nil || otherErr != nil {
		return path
	}
	if relative, err := filepath.Rel(from, to); err == nil {
		return relative
	}
	return to
}

func tomlTag(t mesh.Tag) string {
	if t.Name == "" {
		return strconv.Itoa(t.Number)
	}
	return tomlString(t.Name)
}

// tomlString uses that JSON's escapes are TOML's too.
func tomlString(s string) string {
	text, _ := readableJSON(s) // a string always has a JSON form
	return strings.ReplaceAll(strings.TrimSpace(string(text)), "\x7f", `\u007f`)
}

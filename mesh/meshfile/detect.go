package meshfile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

type format int

const (
	unknownFormat format = iota
	gmshFormat
	meditFormat
	meditBinaryFormat
	freeFemFormat
	triangleFormat
	vtuFormat
	vtkFormat
	abaqusFormat
)

// detectBytes is how far into a file its format must show, which leaves room for leading comments.
const detectBytes = 32 << 10

const knownFormats = "Gmsh, Medit, FreeFem++, Triangle, TetGen, VTU, legacy VTK and Abaqus meshes are read, plain or gzipped"

// lookalikes are files that users mistake for a mesh, by a text that they begin with.
var lookalikes = []struct{ start, what string }{
	{"pk\x03\x04", "a ZIP archive; unpack it"},
	{"bzh", "compressed with bzip2; unpack it"},
	{"\xfd7zxz", "compressed with xz; unpack it"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it"},
	{"\x1f\x8b", "gzipped twice; unpack it"},
	{"\x89hdf", "an HDF5 file (MED, CGNS, Exodus or XDMF data); " + convert},
	{"cdf", "a NetCDF file (Exodus); " + convert},
	{"solid", "an STL surface; mesh the volume inside it, for example with Gmsh"},
	{"iso-10303", "a STEP geometry; mesh it, for example with Gmsh"},
	{"$", "a Nastran deck; " + convert}, {"-1", "an I-DEAS universal file; " + convert}, {"(", "a Fluent mesh; " + convert},
	{"mesh3d", "a Netgen mesh; " + convert}, {"ndime", "an SU2 mesh; " + convert},
	{"version https://git-lfs", "a Git LFS pointer; fetch the mesh with git lfs pull"},
	{"//", geoFile}, {"/*", geoFile}, {"setfactory", geoFile}, {"point", geoFile},
}

const (
	convert = "convert it, for example with meshio or Gmsh"
	geoFile = "a Gmsh geometry; mesh it with gmsh -2 or gmsh -3 and name the .msh file"
)

// detect tells the format from the start of a file, or says why there is none.
func detect(head []byte) (format, error) {
	text := bytes.TrimSpace(head)
	begins := func(start string) bool {
		return len(text) >= len(start) && string(lowerASCII(text[:len(start)])) == start
	}
	switch {
	case len(text) == 0:
		return unknownFormat, errors.New("the file is empty")
	case begins("\x01\x00\x00\x00"), begins("\x00\x00\x00\x01"):
		return meditBinaryFormat, nil
	case begins("$") && isLetter(text[1:]):
		return gmshFormat, nil
	case begins("<"):
		return vtuFormat, nil
	case begins("# vtk datafile"):
		return vtkFormat, nil
	case begins("*"):
		return abaqusFormat, nil
	}
	for _, l := range lookalikes {
		if begins(l.start) {
			return unknownFormat, fmt.Errorf("the file is %s. %s", l.what, knownFormats)
		}
	}
	first, second := firstLines(text)
	switch {
	case len(first) == 0:
		return unknownFormat, errors.New("the file begins with nothing but comments. " + knownFormats)
	case strings.EqualFold(first[0], "MeshVersionFormatted"), strings.EqualFold(first[0], "Dimension"):
		return meditFormat, nil
	case len(first) < 2 || len(first) > 4 || strings.Trim(strings.Join(first, ""), "0123456789") != "":
		return unknownFormat, fmt.Errorf("the file begins with %.40q, as no known mesh format does. %s", strings.Join(first, " "), knownFormats)
	case len(first) == 3 && !isEleHeader(first, second) && (len(second) == 3 || len(second) == 4):
		return freeFemFormat, nil
	}
	return triangleFormat, nil
}

func lowerASCII(text []byte) []byte {
	lower := bytes.Clone(text)
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return lower
}

// firstLines returns the words of the first two lines that are not empty or comments.
func firstLines(text []byte) (first, second []string) {
	for line := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		line, _, _ = bytes.Cut(line, []byte("#"))
		words := strings.Fields(string(line))
		if len(first) > 0 && len(words) > 0 {
			return first, words
		} else if len(words) > 0 {
			first = words
		}
	}
	return first, nil
}

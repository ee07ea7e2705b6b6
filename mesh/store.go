package mesh

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/certifem/certifem/internal/mem"
)

// storedArray writes and reads one array of a mesh.
type storedArray struct {
	write func(io.Writer) error
	read  func(io.Reader) error
}

func stored[T mem.Number](a *[]T) storedArray {
	return storedArray{
		func(w io.Writer) error { return mem.Write(w, *a) },
		func(r io.Reader) (err error) { *a, err = mem.Read[T](r, 1<<32); return err },
	}
}

// storedArrays is the format of checkpoints: the number of arrays, then each of these. New ones go at the end.
func (m *Mesh) storedArrays() []storedArray {
	return []storedArray{stored(&m.Coords), stored(&m.Cells), stored(&m.Region), stored(&m.Labels), stored(&m.Parents), stored(&m.Generation), stored(&m.Hanging)}
}

// Save writes all that tells the mesh from other refinements of the same first mesh.
//
// Deprecated: It only exposes internals. Use adapt.Level.Save and adapt.Plan.Resume.
func (m *Mesh) Save(w io.Writer) error {
	arrays := m.storedArrays()
	_, err := w.Write([]byte{byte(len(arrays))})
	for _, a := range arrays {
		err = cmp.Or(err, a.write(w))
	}
	return err
}

// Load reads what Save wrote of a refinement of first.
//
// Deprecated: It only exposes internals. Use adapt.Level.Save and adapt.Plan.Resume.
func Load(r io.Reader, first *Mesh) (*Mesh, error) {
	m := &Mesh{Shape: first.Shape, Tags: first.Tags}
	var count [1]byte
	if _, err := io.ReadFull(r, count[:]); err != nil {
		return nil, err
	}
	arrays := m.storedArrays()
	if int(count[0]) > len(arrays) {
		return nil, errors.New("the mesh was saved by a later version")
	}
	for _, a := range arrays[:count[0]] {
		if err := a.read(r); err != nil {
			return nil, err
		}
	}
	n := m.NumCells()
	if n == 0 || len(m.Cells) != n*m.Shape.Corners() || len(m.Labels) != n*m.Shape.Facets() || int(slices.Max(m.Cells)) >= m.NumVertices() ||
		int(slices.Max(m.Region)) >= len(m.Tags.Regions) || int(slices.Max(m.Labels)) >= len(m.Tags.Facets) || !m.keepsTagsOf(first) {
		return nil, errors.New("the saved mesh is no refinement of this one")
	}
	return m, nil
}

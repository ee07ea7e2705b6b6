package picture

import (
	"bytes"
	"image"
	"image/color"
	"image/png"

	"github.com/certifem/certifem/internal/par"
)

// A Scale lists colours, as 0xRRGGBB, at equal steps. Lightness is monotone in each, so they read without hue.
type Scale []uint32

// The scales of the pictures. That of the solution follows viridis.
var (
	SolutionScale  = Scale{0x440154, 0x482878, 0x3e4a89, 0x31688e, 0x26828e, 0x1f9e89, 0x35b779, 0x6dcd59, 0xb4de2c, 0xfde725}
	IndicatorScale = Scale{0xfdf6d0, 0xfdc980, 0xf58350, 0xc43c6e, 0x6d1a7e, 0x1a1040}
	meshScale      = Scale{0xf1f5fa, 0x9db2cc, 0x38557d, 0x0a1830}
)

// Bands returns the colours that a picture shows, from low to high.
func (s Scale) Bands() (colours [bands]color.NRGBA) {
	for b := range colours {
		at := float64(b*(len(s)-1)) / (bands - 1)
		k := min(int(at), len(s)-2)
		mix := func(shift int) uint8 {
			from, to := float64(uint8(s[k]>>shift)), float64(uint8(s[k+1]>>shift))
			return uint8(from + (at-float64(k))*(to-from) + 0.5)
		}
		colours[b] = color.NRGBA{mix(16), mix(8), mix(0), 255}
	}
	return colours
}

func (s Scale) palette() color.Palette {
	palette := make(color.Palette, 0, 256)
	for _, c := range s.Bands() {
		palette = append(palette, color.NRGBA{255, 255, 255, 255})
		for light := 1; light <= fullLight; light++ {
			dim := func(x uint8) uint8 { return uint8(int(x) * (25 + light) / (25 + fullLight)) }
			palette = append(palette, color.NRGBA{dim(c.R), dim(c.G), dim(c.B), 255})
		}
	}
	return palette
}

// compressor keeps the encoder's megabyte of tables from one picture to the next.
type compressor struct{ kept *png.EncoderBuffer }

func (c *compressor) Get() *png.EncoderBuffer  { return c.kept }
func (c *compressor) Put(b *png.EncoderBuffer) { c.kept = b }

func (c *canvas) encode(team *par.Team) View {
	v := View{Caption: c.caption, Width: c.width, Height: c.height}
	images := []struct {
		pixels []uint8
		scale  Scale
		file   *[]byte
	}{{c.mesh, meshScale, &v.Mesh}, {c.solution, SolutionScale, &v.Solution}, {c.indicators, IndicatorScale, &v.Indicators}}
	compressors := par.NewLocal[compressor](team)
	team.Each(len(images), func(worker, k int) {
		if images[k].pixels == nil {
			return
		}
		var file bytes.Buffer
		encoder := png.Encoder{CompressionLevel: png.BestSpeed, BufferPool: compressors.Of(worker)}
		_ = encoder.Encode(&file, &image.Paletted{ // only a writer or an empty image could fail
			Pix: images[k].pixels, Stride: c.width, Rect: image.Rect(0, 0, c.width, c.height), Palette: images[k].scale.palette()})
		*images[k].file = file.Bytes()
	})
	return v
}

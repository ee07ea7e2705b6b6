package machine

import "testing"

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"64GiB": 64 << 30, "1.5 gb": 1.5e9, "500M": 500 << 20, "2e9": 2e9, " 3 Ki ": 3072, "12 B": 12,
		"": 0, "GiB": 0, "-1G": 0, "1,5GiB": 0, "3 GG": 0, "NaN": 0, "1e30": 0, "4 IB": 0, "4 XB": 0,
	} {
		if got, err := ParseSize(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestFormatSize(t *testing.T) {
	for bytes, want := range map[int64]string{12: "12 B", 1536: "1.5 KiB", 1023 << 20: "0.999 GiB", 64 << 30: "64 GiB"} {
		if got := FormatSize(bytes); got != want {
			t.Errorf("FormatSize(%d) = %q, want %q", bytes, got, want)
		}
	}
}

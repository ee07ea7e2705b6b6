package machine

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

const prefixes = "KMGTP"

// ParseSize reads a number of bytes such as "64GiB", "1.5 GB", "500M" or "2e9", in any letter case.
// KB, MB and GB are powers of 1000; KiB and a bare K, as in Slurm, are powers of 1024.
func ParseSize(text string) (int64, error) {
	upper := strings.ToUpper(strings.TrimSpace(text))
	number := strings.TrimRight(upper, prefixes+"IB")
	unit := upper[len(number):]
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if unit != "" && unit != "B" {
		power := float64(strings.IndexByte(prefixes, unit[0]) + 1)
		switch rest := unit[1:]; {
		case power > 0 && rest == "B":
			n *= math.Pow(1000, power)
		case power > 0 && (rest == "" || rest == "I" || rest == "IB"):
			n *= math.Pow(1024, power)
		default:
			n = 0
		}
	}
	switch {
	case strings.Contains(number, ","):
		return 0, fmt.Errorf("%q holds a comma; write a decimal point, as in \"1.5GiB\"", text)
	case err != nil || !(n >= 1 && n < 1<<62):
		return 0, fmt.Errorf("%q is not a size; write one like \"512MiB\" or \"64GiB\"", text)
	}
	return int64(n), nil
}

// FormatSize writes a number of bytes to three digits, in a form that ParseSize reads.
func FormatSize(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprintf("%d B", bytes)
	}
	n, power := float64(bytes)/1024, 0
	for n >= 999.5 && power < len(prefixes)-1 {
		n, power = n/1024, power+1
	}
	return fmt.Sprintf("%.3g %ciB", n, prefixes[power])
}

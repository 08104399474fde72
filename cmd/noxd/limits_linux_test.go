package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/internal/testenv"
)

func repeated(count int, part func(int) string) string {
	var text strings.Builder
	for i := range count {
		text.WriteString(part(i))
	}
	return text.String()
}

// wideTable has NOx in its last column.
func wideTable(columns, rows int) string {
	return "time" + repeated(columns-2, func(c int) string { return fmt.Sprint(",c", c) }) + ",nox\n" + repeated(rows, func(r int) string {
		return fmt.Sprint(r) + repeated(columns-1, func(c int) string { return fmt.Sprint(",", (r*r+c)%97) }) + "\n"
	})
}

// tableApart has two readings in each row, of which one must wait for the end of the table.
func tableApart(rows int) string {
	return "time,c0,time,nox\n" + repeated(rows, func(r int) string { return fmt.Sprintf("%.2f,1,%.2f,2\n", float64(r)/100, float64(rows+r)/100) })
}

// largeDBC fills its 32 MiB with comments in a legacy code page. Its log has every message.
func largeDBC(signals int) (database, log string) {
	const each = 8
	id := func(message int) int { return 0x10000000 + message }
	database = repeated((signals+each-1)/each, func(m int) string {
		return fmt.Sprintf("BO_ %d Message%d: 8 ECU\n", 1<<31+id(m), m) + repeated(min(each, signals-each*m), func(s int) string {
			return fmt.Sprintf(" SG_ %s : %d|8@1+ (1,0) [0|255] \"\xB0C\" ECU\n", strings.Replace(fmt.Sprint("c", each*m+s, "."), "c1.", "NOx", 1), 8*s)
		})
	})
	const comment = "CM_ \"Temperatur vor der Turbine in \xB0C, gemessen am Kr\xFCmmer\";\n"
	database = strings.ReplaceAll(database, ". :", " :")
	return database + strings.Repeat(comment, (32<<20-len(database))/len(comment)), repeated(2*signals/each, func(n int) string {
		return fmt.Sprintf("(%d.0) can0 %08X#%016X\n", n/(signals/each), id(n%(signals/each)), n/(signals/each)*0x0101010101010101)
	})
}

// BenchmarkLimits runs commands in 256 MB, on files that are just within a limit and just past it.
func BenchmarkLimits(b *testing.B) {
	program := filepath.Join(b.TempDir(), "noxd")
	testenv.Check(b, exec.CommandContext(b.Context(), testenv.Tool(b, "go"), "build", "-o", program, ".").Run())
	const sensors = "[nox]\nsignal = 'nox'\n[[input]]\nsignal = 'c0'\n"
	decode := func(table string) []string {
		return []string{"decode", "--config", testenv.Write(b, "c.toml", sensors), testenv.Write(b, "t.csv", table)}
	}
	withDBC := func(command string, signals int) []string {
		text, log := largeDBC(signals)
		database := testenv.Write(b, "large.dbc", text)
		if command == "init" {
			return []string{command, "--dbc", database, testenv.Write(b, "log", log)}
		}
		config := strings.Replace(sensors, "'nox'", "'NOx'", 1) + fmt.Sprintf("[[dbc]]\nfile = %q\n", database)
		return []string{command, "--config", testenv.Write(b, "c.toml", config), testenv.Write(b, "log", log)}
	}
	for _, c := range []struct {
		name, refusal string
		args          func() []string
	}{
		{"init, 2,000 columns", "", func() []string { return []string{"init", testenv.Write(b, "t.csv", wideTable(2000, 400))} }},
		{"init, 20,000 columns", "", func() []string { return []string{"init", testenv.Write(b, "t.csv", wideTable(20_000, 400))} }},
		{"20,002 columns", "over 20000 columns", func() []string { return decode(wideTable(20_002, 2)) }},
		{"1,499,000 readings apart", "", func() []string { return decode(tableApart(1_499_000)) }},
		{"1,501,000 readings apart", "readings apart", func() []string { return decode(tableApart(1_501_000)) }},
		{"200,000 DBC signals", "", func() []string { return withDBC("decode", 200_000) }},
		{"init, 200,000 DBC signals", "", func() []string { return withDBC("init", 200_000) }},
		{"200,001 DBC signals", "over 200000 signals", func() []string { return withDBC("decode", 200_001) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			args := append([]string{"-c", `ulimit -d 262144; exec "$@" >/dev/null`, "sh", program}, c.args()...)
			for b.Loop() {
				command := exec.CommandContext(b.Context(), "sh", args...)
				if out, err := command.CombinedOutput(); (err == nil) != (c.refusal == "") || !strings.Contains(string(out), c.refusal) {
					b.Fatalf("%v: %.300s", err, out)
				}
			}
		})
	}
}

package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Manuals is the commands that describe the others. Both are made from the grammar, so neither can fall behind it.
type Manuals struct {
	Completion completionCommand `cmd:"" help:"Print the script that completes this program's commands and flags in a shell."`
	Man        manCommand        `cmd:"" hidden:"" help:"Print the man page."`
}

func commandsOf(app *kong.Application) []*kong.Node {
	return slices.DeleteFunc(slices.Clone(app.Children), func(n *kong.Node) bool { return n.Hidden })
}

func flagsOf(node *kong.Node) []*kong.Flag {
	return slices.DeleteFunc(slices.Clone(node.Flags), func(f *kong.Flag) bool { return f.Hidden })
}

type manCommand struct {
	Date string `required:"" help:"The page's date."`
}

// roff returns a text that is only text, also at the start of a line.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n\n", "\n.PP\n\\&", "\n", "\n\\&").Replace(text)
}

func (m *manCommand) Run(parsed *kong.Context) error {
	app, page := parsed.Model, new(strings.Builder)
	summary, _, _ := strings.Cut(strings.TrimPrefix(app.Help, app.Name+" "), "\n")
	fmt.Fprintf(page, ".TH %s 1 %q \"%s %s\"\n", strings.ToUpper(app.Name), m.Date, app.Name, version)
	fmt.Fprintf(page, ".SH NAME\n%s \\- %s\n", app.Name, strings.TrimSuffix(summary, "."))
	fmt.Fprintf(page, ".SH SYNOPSIS\n.B %s\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n%s\n", app.Name, roff(app.Help))
	writeOptions(page, app.Node)
	page.WriteString(".SH COMMANDS\n")
	for _, command := range commandsOf(app) {
		fmt.Fprintf(page, ".SS %s\n\\fB%s %s\\fR\n.PP\n%s\n", command.Name, app.Name, roff(command.Summary()), roff(command.Help))
		writeOptions(page, command)
		if lines := examples(command); lines != nil {
			fmt.Fprintf(page, ".PP\n.RS\n.EX\n%s\n.EE\n.RE\n", roff(strings.Join(lines, "\n")))
		}
	}
	fmt.Fprintf(page, ".SH EXIT STATUS\n0 when it is done, %d on an error, and %d on wrong usage.\nA command that has others says so above.\n", failed, wrongUsage)
	fmt.Fprintf(page, ".SH SEE ALSO\nThe manual is in\n.IR /usr/share/doc/%s .\n", app.Name)
	_, err := fmt.Fprint(parsed.Stdout, page)
	return err
}

func writeOptions(page *strings.Builder, node *kong.Node) {
	for _, argument := range node.Positional {
		fmt.Fprintf(page, ".TP\n\\fI%s\\fR\n%s\n", roff(argument.ShortSummary()), roff(argument.Help))
	}
	for _, flag := range flagsOf(node) {
		fmt.Fprintf(page, ".TP\n\\fB%s\\fR\n%s\n", roff(flag.String()), roff(flag.Help))
	}
}

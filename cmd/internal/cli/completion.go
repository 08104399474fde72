package cli

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"One of ${enum}. For this shell alone, give the script to \"source\"."`
}

func (c *completionCommand) Run(parsed *kong.Context) error {
	script := new(strings.Builder)
	map[string]func(*strings.Builder, *kong.Application){"bash": completeBash, "zsh": completeZsh, "fish": completeFish}[c.Shell](script, parsed.Model)
	_, err := fmt.Fprint(parsed.Stdout, script)
	return err
}

// choices returns the words that a flag or an argument may have, if it has a list of them.
func choices(v *kong.Value) string {
	if v.Enum == "" {
		return ""
	}
	return strings.TrimSpace(strings.Join(v.EnumSlice(), " "))
}

func namesPath(f *kong.Flag) bool { return f.PlaceHolder == "FILE" || f.PlaceHolder == "DIR" }

// firstSentence is short enough for a shell's list, and needs no quoting beyond single quotes.
func firstSentence(help string) string {
	sentence, _, _ := strings.Cut(help, ". ")
	return strings.NewReplacer("'", "’", "[", "(", "]", ")", ":", ",", `\`, "").Replace(strings.TrimSuffix(sentence, "."))
}

// completeBash leaves file names to the shell, which offers them where the function has nothing.
func completeBash(w *strings.Builder, app *kong.Application) {
	var names []string
	cases := new(strings.Builder)
	for _, command := range commandsOf(app) {
		names = append(names, command.Name)
		flags := "--help"
		for _, f := range flagsOf(command) {
			if flags += " --" + f.Name; choices(f.Value) != "" {
				fmt.Fprintf(cases, "\t\"%s --%s \"*) words='%s' ;;\n", command.Name, f.Name, choices(f.Value))
			}
		}
		fmt.Fprintf(cases, "\t\"%s \"*\" -\"*) words='%s' ;;\n", command.Name, flags)
		if len(command.Positional) > 0 && choices(command.Positional[0]) != "" {
			fmt.Fprintf(cases, "\t\"%s \"*) words='%s' ;;\n", command.Name, choices(command.Positional[0]))
		}
	}
	fmt.Fprintf(w, `_%[1]s() {
	local current=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} words=
	[[ $current == = ]] && current=
	[[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}
	case "${COMP_WORDS[1]} $before $current" in
%[2]s	esac
	((COMP_CWORD == 1)) && words='%[3]s --help --version'
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _%[1]s %[1]s
`, app.Name, cases, strings.Join(names, " "))
}

func completeZsh(w *strings.Builder, app *kong.Application) {
	list, cases := new(strings.Builder), new(strings.Builder)
	for _, command := range commandsOf(app) {
		fmt.Fprintf(list, "\t\t'%s:%s'\n", command.Name, firstSentence(command.Help))
		fmt.Fprintf(cases, "\t%s) _arguments '--help[Show its help]'", command.Name)
		for _, f := range flagsOf(command) {
			equals, value := "=", ":"+f.Name+": "
			switch {
			case f.IsBool():
				equals, value = "", ""
			case choices(f.Value) != "":
				value = fmt.Sprintf(":%s:(%s)", f.Name, choices(f.Value))
			case namesPath(f):
				value = ":" + f.Name + ":_files"
			}
			fmt.Fprintf(cases, " \\\n\t\t'--%s%s[%s]%s'", f.Name, equals, firstSentence(f.Help), value)
		}
		if len(command.Positional) > 0 && choices(command.Positional[0]) != "" {
			fmt.Fprintf(cases, " '1:choice:(%s)' ;;\n", choices(command.Positional[0]))
		} else {
			cases.WriteString(" '*:file:_files' ;;\n")
		}
	}
	fmt.Fprintf(w, `#compdef %[1]s
_%[1]s() {
	local -a offered=(
%[2]s	)
	if ((CURRENT == 2)); then
		_describe command offered
		return
	fi
	shift words
	((CURRENT--))
	case $words[1] in
%[3]s	esac
}
if [[ $funcstack[1] == _%[1]s ]]; then _%[1]s "$@"; else compdef _%[1]s %[1]s; fi
`, app.Name, list, cases)
}

func completeFish(w *strings.Builder, app *kong.Application) {
	for _, command := range commandsOf(app) {
		fmt.Fprintf(w, "complete -c %s -n __fish_use_subcommand -f -a %s -d '%s'\n", app.Name, command.Name, firstSentence(command.Help))
		within := fmt.Sprintf("complete -c %s -n '__fish_seen_subcommand_from %s'", app.Name, command.Name)
		for _, f := range flagsOf(command) {
			value := " -x"
			switch {
			case f.IsBool():
				value = ""
			case choices(f.Value) != "":
				value = fmt.Sprintf(" -x -a '%s'", choices(f.Value))
			case namesPath(f):
				value = " -r"
			}
			fmt.Fprintf(w, "%s -l %s%s -d '%s'\n", within, f.Name, value, firstSentence(f.Help))
		}
		if len(command.Positional) > 0 && choices(command.Positional[0]) != "" {
			fmt.Fprintf(w, "%s -f -a '%s'\n", within, choices(command.Positional[0]))
		}
	}
}

package main

import (
	"log"
	"os"
)

// stackLog writes the stack's log to stderr. ship-go shows its frames nowhere else, so they become events here.
type stackLog struct {
	*log.Logger
	console *console
}

func newStackLog(c *console) stackLog {
	return stackLog{log.New(os.Stderr, "", log.Ltime|log.Lmicroseconds), c}
}

func (l stackLog) Trace(args ...any) {
	l.Println(args...)
	if len(args) != 3 {
		return
	}
	switch args[0] {
	case "Send:":
		l.console.emit("frame", fields{"direction": "sent", "ski": args[1], "text": args[2]})
	case "Recv:":
		l.console.emit("frame", fields{"direction": "received", "ski": args[1], "text": args[2]})
	}
}

func (l stackLog) Debug(args ...any)                 { l.Println(args...) }
func (l stackLog) Info(args ...any)                  { l.Println(args...) }
func (l stackLog) Error(args ...any)                 { l.Println(args...) }
func (l stackLog) Tracef(format string, args ...any) { l.Printf(format, args...) }
func (l stackLog) Debugf(format string, args ...any) { l.Printf(format, args...) }
func (l stackLog) Infof(format string, args ...any)  { l.Printf(format, args...) }
func (l stackLog) Errorf(format string, args ...any) { l.Printf(format, args...) }

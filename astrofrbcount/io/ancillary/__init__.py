"""The files that go with a catalogue: observing logs, injections and descriptions of surveys."""

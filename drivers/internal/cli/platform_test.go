package cli

import "testing"

func TestALevelIsToldWhateverTheHostIsCalled(t *testing.T) {
	for _, c := range []struct{ platform, host, prompt, level string }{
		{"cisco_iosxe", "edge", "edge>", "exec"},
		{"cisco_iosxe", "rack+7=é", "rack+7=é#", "privilege-exec"},
		{"cisco_iosxe", "lon1-edge-sw01.example.net", "lon1-edge-sw01.examp(config-)#", "configuration"},
		{"juniper_junos", "first last@edge", "first last@edge>", "exec"},
		{"juniper_junos", "ops@edge", "ops@edge#", "configuration"},
	} {
		shell, levels := &Shell{host: c.host, prompt: c.prompt}, MustLoad(c.platform).Levels
		for _, name := range []string{"exec", "privilege-exec", "configuration"} {
			if level, has := levels[name]; has && shell.At(level) != (name == c.level) || !has && name == c.level {
				t.Errorf("%s is misjudged as to the level %s", c.prompt, name)
			}
		}
	}
}

package offline

import (
	"fmt"
	"os"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/predictor"
)

// Load reads a config and the model that goes with it.
func Load(configPath, modelPath string) (*pipeline.Pipeline, error) {
	c, err := config.Load(configPath)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(modelPath)
	if err != nil {
		return nil, fmt.Errorf(`%w; "noxd train" makes a model`, err)
	}
	defer file.Close()
	model, err := predictor.Load(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", modelPath, err)
	}
	p, err := pipeline.New(c, model)
	if err != nil {
		return nil, fmt.Errorf("%s does not fit %s: %w", modelPath, configPath, err)
	}
	return p, nil
}

"""The science of tcda: arrays and tables in, arrays and tables out."""

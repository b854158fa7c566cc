classdef lsearena_default
  % A probe assigns to this in place of a skipped input. That keeps the value and ends the call.
  methods
    function self = subsasgn(self, ~, value)
      global lsearena_default_value
      lsearena_default_value = value;
      error('lsearena:default', 'the default is known');
    end
  end
end

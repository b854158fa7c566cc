function lsearena_serve(name, input_descriptor, output_descriptor)
  % Calls NAME for each request, until the pipe closes. session.py is the other end.
  % A request is a seed, the numbers of inputs and of outputs, the name of NAME or of a copy of
  % it, the inputs, and a flag for each output that is wanted.
  % A reply is a flag for failure and a count, then that many characters,
  % or each wanted output as its size and its values. Every number is a double.
  crash_dumps_octave_core(false);
  addpath(pwd);
  % Last on the path, so that no file in a subfolder replaces one of Octave's own.
  if ~isempty(getenv('LSEARENA_FOLDERS'))
    addpath(getenv('LSEARENA_FOLDERS'), '-end');
  end
  field = getenv('LSEARENA_FIELD');
  reply = 0;
  while true
    % The pipes are open only between calls, as the function may run fclose('all').
    replies = fopen(sprintf('/dev/fd/%d', output_descriptor), 'w');
    fwrite(replies, reply, 'double');
    fclose(replies);
    requests = fopen(sprintf('/dev/fd/%d', input_descriptor), 'r');
    header = fread(requests, 3, 'double');
    if numel(header) < 3
      return
    end
    inputs = cell(1, header(2));
    called = read_input(requests);
    for index = 1:header(2)
      inputs{index} = read_input(requests);
    end
    wanted = fread(requests, header(3), 'double');
    fclose(requests);
    seed_generators(header(1));
    try
      outputs = call_with_packages(called, inputs, header(3));
      values = [];
      for output = outputs(wanted > 0)
        values = [values; encode_output(name, output{1}, field)];
      end
      reply = [0; numel(values); values];
    catch failure
      text = double(describe(failure));
      reply = [1; numel(text); text(:)];
    end
  end
end

function seed_generators(seed)
  % Each has a state of its own. randi and randperm draw from rand.
  rand('state', seed);
  randn('state', seed + 1);
  rande('state', seed + 2);
  randg('state', seed + 3);
  randp('state', seed + 4);
end

function outputs = call_with_packages(name, inputs, count)
  % MATLAB's toolboxes need no loading, so an installed package is loaded when it is missed.
  outputs = cell(1, count);
  try
    [outputs{:}] = feval(name, inputs{:});
  catch failure
    if strcmp(failure.message, sprintf('feval: function ''%s'' not found', name))
      % Octave can overlook a file that was written just after it listed the folder.
      path(path());
      [outputs{:}] = feval(name, inputs{:});
      return;
    end
    found = {};
    missed = regexp(failure.message, '^''(\w+)'' undefined', 'tokens', 'once');
    if ~isempty(missed)
      hint = regexprep(__unimplemented__(missed{1}), '\s+', ' ');
      found = regexp(hint, '''(\w+)'' function belongs to the (\w+) package', 'tokens', 'once');
    end
    if isempty(found)
      rethrow(failure);
    elseif isempty(pkg('list', found{2}))
      error(['%s is in the Octave package %s, which is not installed. Install it, as with ' ...
             '`apt install octave-%s`'], found{1}, found{2}, found{2});
    end
    pkg('load', found{2});
    if ~exist(found{1})
      error('the Octave package %s has no %s. Put a file of that name beside the code', found{[2 1]});
    end
    outputs = call_with_packages(name, inputs, count);
  end
end

function values = encode_output(name, w, field)
  for part = regexp(field, '\w+', 'match')
    if ~isstruct(w)
      error('%s has no output or field %s. Set output to the name of an output', name, part{1});
    elseif ~isfield(w, part{1})
      error('%s returned no field %s. Choose from: %s', name, part{1}, strjoin(fieldnames(w), ', '));
    end
    w = w.(part{1});
  end
  if isstruct(w)
    error('%s returned a struct. Name the field that holds the frequencies, as output=NAME, from: %s', ...
          name, strjoin(fieldnames(w), ', '));
  end
  if ~isnumeric(w) || any(imag(w(:))) || ~ismatrix(w)
    error('%s returned a %s %s, not a vector of real frequencies', name, mat2str(size(w)), class(w));
  end
  values = [size(w)'; full(double(real(w(:))))];
end

function value = read_input(requests)
  header = fread(requests, 3, 'double');
  value = fread(requests, header(2) * header(3) * (1 + (header(1) == 1)), 'double');
  if header(1) == 1
    value = complex(value(1:2:end), value(2:2:end));
  elseif header(1) == 2
    value = char(value);
  end
  value = reshape(value, header(2), header(3));
end

function text = describe(failure)
  text = strtrim(regexprep(failure.message, '\s+', ' '));
  for frame = failure.stack(:)'
    [~, stem, suffix] = fileparts(frame.file);
    if ~strcmp(stem, 'lsearena_serve') && frame.line > 0
      stem = regexprep(stem, '__copy\d+$', '');
      text = sprintf('%s (%s%s, line %d)', text, stem, suffix, frame.line);
    end
  end
end

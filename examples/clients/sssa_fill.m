function result = sssa_fill(data, query)
  % Fills a matrix's NaNs and clusters its rows. Needs Octave 7 or later, and curl.
  %   result = sssa_fill(X)
  %   result = sssa_fill(X, 'n_clusters=3&points=columns')
  % The result has the fields completed, labels (from 0), std and more.
  if nargin < 2
    query = '';
  end
  file = [tempname() '.mat'];
  save(file, 'data', '-v7');
  tidy = onCleanup(@() delete(file));

  job = jsondecode(call(['/v1/jobs?' query], ['--data-binary "@' file '"']));
  while any(strcmp(job.status, {'queued', 'running'}))
    job = jsondecode(call(['/v1/jobs/' job.id], ''));
  end
  for k = 1:numel(job.warnings)
    warning('%s', job.warnings(k).detail);
  end
  if ~strcmp(job.status, 'succeeded')
    error('The job has no result (%s): %s', job.status, jsonencode(job.error));
  end
  call(['/v1/jobs/' job.id '/result?format=mat'], ['-o "' file '"']);
  result = load(file);
end

function reply = call(path, options)
  % Octave's own webwrite cannot send a binary body.
  url = getenv('SSSA_URL');
  if isempty(url)
    url = 'http://127.0.0.1:8080';
  end
  curl = 'curl -sS --fail-with-body -H "Authorization: Bearer %s" -H "Prefer: wait=30" %s "%s%s"';
  [failed, reply] = system(sprintf(curl, getenv('SSSA_KEY'), options, url, path));
  if failed
    error('The request failed: %s', reply);
  end
end

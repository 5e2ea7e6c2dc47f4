/** The env name of the setting at a path of the tree. */
export function envName(path: readonly string[]): string {
  const words = path.map((name) =>
    name.replace(/([a-z\d])([A-Z])/g, '$1_$2').replace(/[\s.-]+/g, '_'),
  );
  return ['COAPI', ...words].join('_').toUpperCase();
}

function settingName(path: readonly string[]): string {
  return `${path.join('.')} (${envName(path)})`;
}

/** A client's setting by its key and its env name, for messages. */
export function clientSettingName(client: string, path: readonly string[]): string {
  return settingName(['clients', client, ...path]);
}

/** A service's setting by its key and its env name, for messages. */
export function serviceSettingName(serviceId: string, path: readonly string[]): string {
  return settingName(['services', serviceId, ...path]);
}

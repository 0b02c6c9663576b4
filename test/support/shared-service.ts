/** The URL of a server that the whole run shares, which starts when it is first asked for. */
export async function sharedService(name: 'rabbitmq' | 'redis') {
  const response = await fetch(`${process.env.SHARED_SERVICES_URL}/${name}`);
  const text = await response.text();
  if (!response.ok) throw new Error(text);
  return text;
}
